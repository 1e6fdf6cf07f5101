"""One block as the solver sees it."""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Array, Index, Limits

FAR = 1e100
"""Stands for the knee of a user whose gain is zero, so that no product is infinite."""


@dataclass(frozen=True, eq=False)
class Block:
    """(K, M) physical gains h, the curve believed for each user, and the limits."""

    gains: Array
    curves: Curves
    limits: Limits

    def yields(self, power: Array) -> Array:
        """(K, M): xk·φk(hk·p) at each epoch's power p, with x = h/N0. Its sum over users is S(p)."""
        yields = np.empty(self.gains.shape)
        for row, gains, curve in zip(yields, self.gains, self.curves, strict=True):
            np.multiply(curve.output(gains * power), gains, out=row)
            row *= 1 / self.limits.noise_power
        return yields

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

    def of_epochs(self, epochs: Index | slice) -> "Block":
        gains = self.gains[:, epochs] if isinstance(epochs, slice) else self.gains.take(epochs, axis=1)
        return Block(gains, self.curves, self.limits)

    def of_users(self, users: Index) -> "Block":
        return Block(self.gains[users], tuple(self.curves[user] for user in users), self.limits)
