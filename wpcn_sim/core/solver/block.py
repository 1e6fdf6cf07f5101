"""One block as the solver sees it."""

from dataclasses import dataclass, replace

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Limits

FAR = 1e100
"""Stands for the knee of a user whose gain is zero, so that no product is infinite."""


@dataclass(frozen=True, eq=False)
class Epochs:
    """(K, M) physical gains h and g, the curve believed for each user, and the limits."""

    gains: Array
    uplink: Array
    curves: Curves
    limits: Limits
    circuit: Array | None = None
    """(K, 1) p_c."""
    copies: Index | None = None
    """(M,) how many identical epochs each one stands for."""
    harvest_time: float | None = None
    """τ0, if it is given."""
    capacity: Array | None = None
    """(K, 1) batteries over the epoch's duration, if they are planned for."""

    @property
    def epochs(self) -> int:
        return int(self.gains.shape[1])

    @property
    def mass(self) -> Array:
        """(M,) each epoch's weight in a mean."""
        return np.full(self.epochs, 1 / self.epochs) if self.copies is None else self.copies / self.copies.sum()

    def yields(self, power: Array) -> Array:
        """(K, M): xk·φk(hk·p) at each epoch's power p, with x = g/N0. Its sum over users is S(p)."""
        yields = np.empty(self.gains.shape)
        for row, gains, uplink, curve in zip(yields, self.gains, self.uplink, self.curves, strict=True):
            np.multiply(curve.output(gains * power), uplink, out=row)
            row *= 1 / self.limits.noise_power
        return yields

    def drains(self) -> Array | None:
        """(K, M): xk·p_c."""
        return None if self.circuit is None else self.uplink * (self.circuit / self.limits.noise_power)

    def knees(self) -> Array:
        """(K, M): the BS power beyond which each user's output is flat."""
        flat_from = np.array([[curve.flat_from] for curve in self.curves])
        with np.errstate(divide="ignore", over="ignore"):
            knees: Array = flat_from / self.gains
        return np.minimum(knees, FAR, out=knees)

    def highest_power(self) -> Array:
        """(M,): no epoch gains from more power than this."""
        highest: Array = np.minimum((self.knees() * (self.gains > 0)).max(axis=0), self.limits.peak_power)
        return highest

    def two_segments(self) -> tuple[Array, Array] | None:
        """(K, 1) efficiencies and saturations, if every curve is the paper's eq. (1)."""
        pairs = [curve.two_segments for curve in self.curves]
        if None in pairs:
            return None
        table = np.array(pairs)
        return table[:, :1], table[:, 1:]

    def of_epochs(self, epochs: Index | slice) -> "Epochs":
        def part(values: Array) -> Array:
            return values[:, epochs] if isinstance(epochs, slice) else values.take(epochs, axis=1)

        gains = part(self.gains)
        return replace(self, gains=gains, uplink=gains if self.uplink is self.gains else part(self.uplink), copies=None)

    def of_users(self, users: Index) -> "Epochs":
        circuit, capacity = (None if each is None else each[users] for each in (self.circuit, self.capacity))
        curves = tuple(self.curves[user] for user in users)
        return replace(
            self, gains=self.gains[users], uplink=self.uplink[users], curves=curves, circuit=circuit, capacity=capacity
        )

    def distinct(self, power: Array | None = None) -> tuple["Epochs", Index, Index]:
        """Identical epochs (at identical powers) as one. Also one epoch of each kind, and the kind of each epoch."""
        if np.diff(np.sort(self.gains[0])).all():
            return self, np.arange(self.epochs), np.arange(self.epochs)
        keys = np.vstack([self.gains, self.uplink, *([] if power is None else [power])])
        order = np.lexsort(keys)
        starts = np.append(True, np.diff(keys.take(order, axis=1)).any(axis=0))
        kind = np.empty_like(order)
        kind[order] = np.cumsum(starts) - 1
        return replace(self.of_epochs(order[starts]), copies=np.bincount(kind)), order[starts], kind
