"""The upper concave envelope of S(p) in each epoch, with the price at which each segment is worth buying."""

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.block import FAR, Epochs
from wpcn_sim.core.solver.lambert import common_snr
from wpcn_sim.core.solver.tolerances import TINY

_PIECE = 60_000
"""Values per piece of work. Arrays of this size stay in the processor's cache."""


class Envelope:
    """Up to V segments per epoch. Segment s joins vertices s and s + 1, and vertex 0 is the BS switched off.

    Attributes:
        power: (V + 1, M) p at each vertex.
        total: (V + 1, M) S(p) at each vertex.
        threshold: (V, M) A_s/z_s, falling with s; 0 where an epoch has no such segment.
        snr: (V, M) z_s − 1, the users' SNR when the price equals the threshold.
    """

    def __init__(self, segments: int, epochs: int) -> None:
        self._all = np.zeros((4, segments + 1, epochs))
        self.power: Array = self._all[0]
        self.total: Array = self._all[1]
        self.threshold: Array = self._all[2, :-1]
        self.snr: Array = self._all[3, :-1]

    def set_thresholds(self, epochs: slice, slope: Array, intercept: Array) -> None:
        """From segments S = A·p + B. A slope of 0 marks a segment that isn't there."""
        there = np.flatnonzero(slope[1:] > 0) + slope.shape[1]  # B_0 = 0, so z_0 = 1.
        snr = np.zeros(slope.shape)
        snr.reshape(-1)[there] = common_snr(intercept.take(there), 0.0)  # eq. (8)
        self.snr[:, epochs] = snr
        snr += 1
        np.divide(slope, snr, out=self.threshold[:, epochs])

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
        merged = Envelope(max(len(self.snr), len(part.snr)), self.snr.shape[1])
        merged._all[:, : len(self.power)] = self._all
        for old, new in zip(merged._all, part._all, strict=True):
            for s, row in enumerate(old):
                row[epochs] = new[s] if s < len(new) else 0.0
        return merged


def of_two_segment_curves(block: Epochs, efficiency: Array, saturation: Array) -> Envelope:
    """Theorems 1 and 2: S is concave, and its vertices are the users' knees below the peak, then the peak.

    `efficiency` and `saturation` are (K, 1). A linear user has infinite saturation (Remark 1).
    """
    (users, epochs), noise, peak = block.gains.shape, block.limits.noise_power, block.limits.peak_power
    saturates = bool((efficiency[:, 0] * block.gains.max(axis=1) > saturation[:, 0] / peak).any())
    envelope = Envelope(users if saturates else 1, epochs)
    step = max(_PIECE // users, 256)
    for piece in (slice(start, start + step) for start in range(0, epochs, step)):
        part = block.of_epochs(piece)
        slope = part.gains * part.uplink
        slope *= efficiency / noise
        if saturates:
            knee = part.knees()
            order = _order_by_column(knee)  # eq. (4) and (16); ties make segments of no length
            knee, slope = knee.take(order), slope.take(order)
            level = (np.where(saturation < np.inf, saturation, 0.0) / noise * part.uplink).take(order[:-1])
            intercept = np.zeros_like(slope)
            for s in range(1, users):
                slope[-1 - s] += slope[-s]  # eq. (6)
                np.add(intercept[s - 1], level[s - 1], out=intercept[s])  # eq. (7)
            slope[1:] *= knee[:-1] < peak  # Theorem 2: nothing lies beyond the segment that the peak cuts.
        else:
            knee, slope = np.array(min(peak, FAR)), slope.sum(axis=0, keepdims=True)
            intercept = np.zeros_like(slope)
        power = np.minimum(knee, peak, out=envelope.power[1:, piece])  # eq. (9), or P_M
        np.add(slope * power, intercept, out=envelope.total[1:, piece])
        envelope.set_thresholds(piece, slope, intercept)
    return envelope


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
        rise /= np.abs(run) + TINY
        slope = np.maximum(rise.max(axis=0), 0.0)
        if slopes and not slope.any():
            break
        rows = np.arange(len(power), dtype=np.uint16)[:, None]
        steepest = ((rise == slope) * rows).max(axis=0).astype(np.intp) * epochs + column
        slopes.append(np.minimum(slope, slopes[-1]) if slopes else slope)
        intercepts.append(np.maximum(at_total[-1] - slope * at_power[-1], 0.0))
        at_power.append(np.where(slope > 0, power.take(steepest), at_power[-1]))
        at_total.append(np.where(slope > 0, total.take(steepest), at_total[-1]))
    envelope = Envelope(len(slopes), epochs)
    envelope.power[:], envelope.total[:] = at_power, at_total
    envelope.set_thresholds(slice(None), np.array(slopes), np.array(intercepts))
    return envelope
