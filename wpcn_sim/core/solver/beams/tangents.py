"""The least concave, rising curve above a harvester's, and its tangents."""

from functools import lru_cache

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import FLATNESS, Harvester
from wpcn_sim.core.solver.powers.branch_and_bound import triangle
from wpcn_sim.core.solver.tolerances import TINY

_FAR = 1e40
"""Where a curve that never saturates is taken to end."""
_CLOSE = 2e-5
"""The corners lie this share above the curve, at most."""
_TIGHT = 1e-3
_DECADES, _ROUNDS = 30, 16
STIFFNESS = 0.7
"""How sharply a price answers to the input, in logarithms."""
_FLATTEST = 1e-12
"""Stands for the slope 0, as a share of the first, so that it has a logarithm."""


class Hull:
    """Straight lines through (0, 0) and the corners (`x`, `y`), with the falling `slopes` that lead to each."""

    def __init__(self, curve: Harvester) -> None:
        x, y = _points_above(curve)
        kept = [0]
        for point in range(1, int(y.argmax()) + 1):  # Andrew's monotone chain.
            while len(kept) > 1 and _slope(x, y, kept[-2], kept[-1]) <= _slope(x, y, kept[-1], point) * (1 + 1e-9):
                kept.pop()
            kept.append(point)
        self.x: Array = x[kept] if len(kept) > 1 else np.array([0, 1.0])
        self.y: Array = y[kept] if len(kept) > 1 else np.array([0, 1e-200])
        self.slopes: Array = np.diff(self.y) / np.diff(self.x)
        self.is_tight = bool((y >= (1 - _TIGHT) * self.output(x)).all())
        """Whether the curve is concave, or as good as."""
        flat = np.log(np.append(self.slopes, self.slopes[-1] * _FLATTEST))
        self._log_x, self._log_slope = np.repeat(np.log(self.x[1:]), 2), np.repeat(flat, 2)[1:-1]

    def output(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.x, self.y))

    def intercept(self, slope: Array, reach: Array) -> Array:
        """The least b with φ(x) ≤ b + slope·x for all x up to `reach`."""
        touch = np.minimum(self.x[np.searchsorted(-self.slopes, -slope)], reach)
        return self.output(touch) * (1 + FLATNESS) - slope * touch

    def nearest_slope(self, log_x: Array, log_slope: Array) -> Array:
        """The tangent's log slope where the curve's own meets the line that rises by `STIFFNESS` through this point.

        At a corner, any slope between those of its sides is a tangent's. It is then a price, which rises while the
        input is short of the corner and falls while it is beyond.
        """
        return np.asarray(
            np.interp(STIFFNESS * log_x - log_slope, STIFFNESS * self._log_x - self._log_slope, self._log_slope)
        )


def _slope(x: Array, y: Array, first: int, second: int) -> float:
    return float((y[second] - y[first]) / (x[second] - x[first]))


def _points_above(curve: Harvester) -> tuple[Array, Array]:
    """Points of the curve and the apexes of the triangles between them, refined until those are low."""
    top = min(curve.flat_from, _FAR)
    x = np.append(0.0, top * np.logspace(-_DECADES, 0, _DECADES + 1))
    for _ in range(_ROUNDS):
        shape = np.array(curve.shape(x))
        apex, share, bulge = triangle(x[:-1], x[1:], slope_drop=np.diff(shape[1]), moment=np.diff(shape[2]))
        y, height = shape[0], shape[0, :-1] + share * np.diff(shape[0]) + bulge
        inside = (apex > x[:-1] * (1 + 1e-12)) & (apex < x[1:] * (1 - 1e-12))
        order = np.argsort(np.append(x, apex[inside]))
        points = np.append(x, apex[inside])[order], np.append(y, height[inside])[order]
        if not (wide := inside & (bulge > _CLOSE * height + TINY)).any():
            break
        x = np.union1d(x, np.append(apex[wide], (x[:-1] + x[1:])[wide] / 2))
    return points


hull_of = lru_cache(maxsize=64)(Hull)
