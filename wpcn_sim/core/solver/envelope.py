"""The upper concave envelope of S(p) in each epoch, with the price at which each segment is worth buying."""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.solver.lambert import common_snr
from wpcn_sim.core.solver.network import Network


@dataclass(frozen=True, eq=False)
class Envelope:
    """V segments per epoch. Segment s joins vertices s and s + 1, and vertex 0 is the BS switched off.

    Attributes:
        power: (V + 1, M) p at each vertex.
        total: (V + 1, M) S(p) at each vertex.
        threshold: (V, M) A_s/z_s, falling with s; 0 where an epoch has no such segment.
        snr: (V, M) z_s − 1, the users' SNR when the price equals the threshold.
    """

    power: Array
    total: Array
    threshold: Array
    snr: Array

    @classmethod
    def of_segments(cls, power: Array, total: Array, slope: Array, intercept: Array) -> "Envelope":
        """From segments S = A·p + B. A slope of 0 marks a segment that isn't there."""
        snr = np.zeros_like(slope)
        for s in range(1, len(slope)):  # B_0 = 0, so z_0 = 1.
            there = np.flatnonzero(slope[s] > 0)
            snr[s][there] = common_snr(intercept[s].take(there), 0.0)  # eq. (8)
        return cls(power, total, slope / (1 + snr), snr)

    def vertex(self, price: float) -> Index:
        """Eq. (5): s* counts the segments with A_s/λ > z_s. It is 0, the off state of eq. (9), when A_0 ≤ λ."""
        bought = (self.threshold > price).view(np.uint8)
        count: Index = bought.sum(axis=0, dtype=np.uint8 if len(bought) < 256 else np.intp).astype(np.intp)
        return count

    def with_points(self, epochs: Index, power: Array, total: Array) -> "Envelope":
        """This envelope with one more point in each of `epochs`."""
        part = through_points(
            np.vstack([self.power[1:].take(epochs, axis=1), power]),
            np.vstack([self.total[1:].take(epochs, axis=1), total]),
        )
        merged = []
        for name, old in vars(self).items():
            new = getattr(part, name)
            rows = np.zeros((max(len(old), len(new)), old.shape[1]))
            rows[: len(old)] = old
            for s, row in enumerate(rows):
                row[epochs] = new[s] if s < len(new) else 0.0
            merged.append(rows)
        return Envelope(*merged)


def of_two_segment_curves(network: Network, efficiency: Array, saturation: Array) -> Envelope:
    """Theorems 1 and 2: S is concave, and its vertices are the users' knees below the peak, then the peak.

    `efficiency` and `saturation` are (K, 1). A linear user has infinite saturation (Remark 1).
    """
    gains, x, peak = network.gains, network.snr_gains, network.limits.peak_power
    users, epochs = gains.shape
    knee, linear_part = network.knees(), efficiency * gains * x
    if knee.min() >= peak:
        knee, slope, intercept = knee[:1], linear_part.sum(axis=0, keepdims=True), np.zeros((1, epochs))
    else:
        order = _order_by_column(knee)  # eq. (4) and (16); ties make segments of no length
        knee, slope = knee.take(order), linear_part.take(order)
        saturated_part = (np.where(saturation < np.inf, saturation, 0.0) * x).take(order[:-1])
        intercept = np.zeros_like(slope)
        for s in range(1, users):
            slope[-1 - s] += slope[-s]  # eq. (6)
            np.add(intercept[s - 1], saturated_part[s - 1], out=intercept[s])  # eq. (7)
        slope[1:] *= knee[:-1] < peak  # Theorem 2: nothing lies beyond the segment that the peak cuts.
    power, total = np.zeros((2, len(knee) + 1, epochs))
    np.minimum(knee, peak, out=power[1:])  # eq. (9), or P_M
    np.multiply(slope, power[1:], out=total[1:])
    total[1:] += intercept
    return Envelope.of_segments(power, total, slope, intercept)


def _order_by_column(values: Array) -> Index:
    """Flat indices that sort each column of a (K, M) array."""
    rows, columns = values.shape
    if rows > 16:
        order: Index = np.ascontiguousarray(values.argsort(axis=0)) * columns + np.arange(columns)
        return order
    # For a few rows, ranking by comparing whole rows is faster than M small sorts.
    rank = np.zeros(values.shape, dtype=np.uint8)
    for row in range(1, rows):
        smaller = values[row] < values[:row]
        rank[:row] += smaller.view(np.uint8)
        rank[row] = (~smaller).view(np.uint8).sum(axis=0, dtype=np.uint8)
    order = np.empty(values.size, dtype=np.intp)
    column = np.arange(columns)
    for row in range(rows):
        order[rank[row].astype(np.intp) * columns + column] = column + row * columns
    return order.reshape(values.shape)


def through_points(power: Array, total: Array) -> Envelope:
    """The rising part of the envelope of (V, M) points in any order, found by gift wrapping from the origin."""
    epochs = power.shape[1]
    column = np.arange(epochs)
    at_power, at_total, intercepts = [np.zeros(epochs)], [np.zeros(epochs)], []
    slopes: list[Array] = []
    for _ in power:
        run = power - at_power[-1]
        rise = (total - at_total[-1]) * (run > 0)
        rise /= np.abs(run) + 1e-300
        slope = np.maximum(rise.max(axis=0), 0.0)
        if slopes and not slope.any():
            break
        rows = np.arange(len(power), dtype=np.uint16)[:, None]
        steepest = ((rise == slope) * rows).max(axis=0).astype(np.intp) * epochs + column
        slopes.append(np.minimum(slope, slopes[-1]) if slopes else slope)
        intercepts.append(np.maximum(at_total[-1] - slope * at_power[-1], 0.0))
        at_power.append(np.where(slope > 0, power.take(steepest), at_power[-1]))
        at_total.append(np.where(slope > 0, total.take(steepest), at_total[-1]))
    return Envelope.of_segments(np.array(at_power), np.array(at_total), np.array(slopes), np.array(intercepts))
