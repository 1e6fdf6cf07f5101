"""Bring a curve within what TeX's arithmetic can hold: some 16,000 pt, to about six digits."""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array

_MARGIN = 2.0
"""How far outside its axis a point may lie, in lengths of the axis."""
_NARROW = {False: 1e-4, True: 0.1}
"""The least range that pgfplots resolves, as a share of the values, on a linear and on a log axis."""


class Side(NamedTuple):
    """The range of an axis."""

    low: float
    high: float
    log: bool

    @property
    def narrow(self) -> bool:
        """Such an axis is written from 0 to 1, with its true values as labels."""
        return self.high - self.low < _NARROW[self.log] * max(abs(self.low), abs(self.high))

    def _scaled(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def shares(self, values: Array) -> Array:
        low, high = self._scaled(np.array([self.low, self.high]))
        return np.asarray((self._scaled(values) - low) / (high - low))

    def written(self, shares: Array) -> Array:
        if self.narrow:
            return shares
        low, high = self._scaled(np.array([self.low, self.high]))
        scaled: Array = low + shares * (high - low)
        return np.exp(scaled) if self.log else scaled


def within(x: Array, y: Array, sides: tuple[Side, Side]) -> Array:
    """(2, n) points of a line that looks the same inside the axes, and runs along a margin where this one left it."""
    given = np.array([x, y])
    shares = np.array([side.shares(values) for side, values in zip(sides, given, strict=True)])
    edges = np.array([-_MARGIN, 1 + _MARGIN])[:, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (edges - shares[:, :-1]) / np.diff(shares)
    crossing = (along > 0) & (along < 1)
    segment, along = np.nonzero(crossing)[-1], along[crossing]
    order = np.argsort(np.append(np.arange(x.size), segment + along), kind="stable")
    shares = np.hstack([shares, shares[:, segment] + along * np.diff(shares)[:, segment]])
    near = np.clip(shares, -_MARGIN, 1 + _MARGIN)
    points = np.array([side.written(values) for side, values in zip(sides, near, strict=True)])
    exact = (near == shares)[:, : x.size] & np.array([[not side.narrow] for side in sides])
    points[:, : x.size][exact] = given[exact]
    return points[:, order]
