"""The sizes of an IEEEtran page, which figures and tables must fit."""

import math

COLUMN_POINTS = 252
PAGE_POINTS = 516
"""The width of both columns."""
TABLE_LINES = 68
"""The lines of a table that a page holds."""
TALLEST_INCHES = 8.0
"""The most height of stacked panels, which leaves a page room for the legend and the caption."""

_POINTS_PER_INCH = 72.27
"""TeX's points are a little smaller than PDF's."""


def _inches(points: int) -> float:
    """TeX's points in inches, rounded down to a hundredth."""
    return math.floor(100 * points / _POINTS_PER_INCH) / 100


COLUMN_INCHES = _inches(COLUMN_POINTS)
PAGE_INCHES = _inches(PAGE_POINTS)
