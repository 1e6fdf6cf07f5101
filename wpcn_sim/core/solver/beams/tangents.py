"""A harvester curve's concave envelope, and its tangents (method.md, "Optimal beams", step 3).

Problem: find the lines b + s·x that lie above a curve φ(x), which need not be concave.

Method: the triangles of `powers/branch_and_bound.py` give a polygon above the curve, and it is refined until they are
low. The upper hull of its corners is concave and rising, and still above the curve. So all its tangents are too.
"""

from functools import lru_cache

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import FLATNESS, Harvester
from wpcn_sim.core.solver.powers.branch_and_bound import triangle
from wpcn_sim.core.solver.tolerances import EXACT, SAME, SMALL_DIVISOR, TINY

PRICE_STEP = 0.7
"""How far the logarithm of a price moves in one step, for each unit by which the logarithm of its quantity is off."""
_FAR = 1e40
"""In watts: where a curve that never saturates is taken to end."""
_DECADES = 30
"""The polygon starts with one point in each of so many decades below the curve's end."""
_CLOSE = 2e-5
"""The polygon's corners lie this share above the curve, at most. That is well within `BEAM_GAP`."""
_MOST_REFINEMENTS = 16
"""A safeguard. A coarser polygon still lies above the curve."""
_AS_GOOD_AS_CONCAVE = 1e-3
"""A curve that sags below its envelope by less than this share can still be solved to about `BEAM_GAP`."""
_FLATTEST = 1e-12
"""Stands for the slope 0, as a share of the last slope, so that it has a logarithm."""


class Hull:
    """The envelope: straight lines through the corners (`x`, `y`), in watts. It starts at (0, 0), and ends flat."""

    def __init__(self, curve: Harvester) -> None:
        x, y = _polygon_above(curve)
        corners = _upper_hull(x, y)
        harvests = len(corners) > 1  # A curve that is 0 everywhere gets one slope that is next to 0.
        self.x: Array = x[corners] if harvests else np.array([0, 1.0])
        self.y: Array = y[corners] if harvests else np.array([0, SMALL_DIVISOR])
        self.slopes: Array = np.diff(self.y) / np.diff(self.x)
        """The falling slopes between the corners."""
        self.is_tight = bool((y >= (1 - _AS_GOOD_AS_CONCAVE) * self.output(x)).all())
        """Whether the curve is concave, or as good as."""

        # ln(slope) against ln x is a staircase. Each corner is there twice, with the slopes before and after it.
        log_slopes = np.log(np.append(self.slopes, self.slopes[-1] * _FLATTEST))
        self._stair_log_slope = np.repeat(log_slopes, 2)[1:-1]
        self._stair_position = PRICE_STEP * np.repeat(np.log(self.x[1:]), 2) - self._stair_log_slope

    def output(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.x, self.y))

    def intercept(self, slope: Array, highest_input: Array) -> Array:
        """The least b with φ(x) ≤ b + slope·x for all x up to `highest_input`."""
        touching = np.minimum(self.x[np.searchsorted(-self.slopes, -slope)], highest_input)
        return self.output(touching) * (1 + FLATNESS) - slope * touching

    def next_log_slope(self, log_x: Array, log_slope: Array) -> Array:
        """Move a tangent's slope s towards the envelope's slope at the input x.

        The result is the s′ of the tangent at an x′ with ln(s′/s) = PRICE_STEP·ln(x′/x). Along a straight piece, s′
        is just that piece's slope. At a corner x′, any slope between those of its sides is a tangent's. It is then a
        price, which rises while the input is short of the corner, and falls while it is beyond.
        """
        return np.asarray(np.interp(PRICE_STEP * log_x - log_slope, self._stair_position, self._stair_log_slope))


hull_of = lru_cache(maxsize=64)(Hull)
"""A run asks for the same few curves in every block."""


def _polygon_above(curve: Harvester) -> tuple[Array, Array]:
    """The rising x and the y of points on the curve, and of the apexes of the triangles between them."""
    x = np.append(0.0, min(curve.flat_from, _FAR) * np.logspace(-_DECADES, 0, _DECADES + 1))
    for _ in range(_MOST_REFINEMENTS):
        left = x[:-1]
        right = x[1:]
        shape = curve.shape(x)
        apex, share, height = triangle(left, right, slope_drop=np.diff(shape.slope_drop), moment=np.diff(shape.moment))
        apex_y = shape.output[:-1] + share * np.diff(shape.output) + height
        is_inside = (apex > left * (1 + EXACT)) & (apex < right * (1 - EXACT))
        polygon_x = np.append(x, apex[is_inside])
        polygon_y = np.append(shape.output, apex_y[is_inside])
        too_high = is_inside & (height > _CLOSE * apex_y + TINY)
        if not too_high.any():
            break
        x = np.union1d(x, np.append(apex[too_high], (left + right)[too_high] / 2))
    order = np.argsort(polygon_x)
    return polygon_x[order], polygon_y[order]


def _upper_hull(x: Array, y: Array) -> list[int]:
    """The corners of the upper hull of points with rising x, up to the highest one, by Andrew's monotone chain."""

    def slope(first: int, second: int) -> float:
        return float((y[second] - y[first]) / (x[second] - x[first]))

    corners = [0]
    for point in range(1, int(y.argmax()) + 1):
        while len(corners) > 1 and slope(corners[-2], corners[-1]) <= slope(corners[-1], point) * (1 + SAME):
            corners.pop()
        corners.append(point)
    return corners
