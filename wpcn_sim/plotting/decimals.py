"""Round a table's values and their intervals alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_DIGITS = 4
_DIGITS_BEFORE_A_POWER = 3
_ROUNDING = 1e-12
"""A value that is this share of the largest is a rounded 0."""
_PLAIN = 1e-2, 1e6
"""A table whose largest value is outside this range has powers of ten throughout."""


class Rounded(NamedTuple):
    """(value ± width)·10^power. `slight` says that the width is less than the last digit."""

    value: str
    width: str | None
    power: int
    slight: bool


def _exponent(number: float, digits: int) -> int:
    """Of the first digit, once the number is rounded."""
    return int(f"{number:.{digits - 1}e}".split("e")[1])


def _to_places(value: float, width: float, places: int, power: int = 0) -> Rounded:
    value, width, last = value / 10.0**power, width / 10.0**power, 10.0**-places
    first, second = (f"{round(number, places) + 0:.{max(places, 0)}f}" for number in (value, max(width, last)))
    return Rounded(first, second if width else None, power, width < last)


def rounded(cells: Sequence[tuple[float, float]], digits: int | None, differences: bool = False) -> list[Rounded]:
    """Each (value, half-width) to the same decimals, or with a power of ten if those would hide it.

    Without `digits`, no decimal is shown that every interval swamps. Among `differences`, a small one counts as none.

    >>> [cell[:3] for cell in rounded([(2.17963, 0.0042), (0.5, 0.0), (8e-6, 1.2e-6)], None)]
    [('2.180', '0.004', 0), ('0.500', None, 0), ('8', '1', -6)]
    """
    kept = digits or _DIGITS
    largest = max((abs(value) for value, _ in cells), default=0.0) or 1.0
    places = kept - 1 - _exponent(largest, kept)
    least = 0.0 if differences else min(_PLAIN[0], 10.0 ** (1 - places))
    if not _PLAIN[0] <= largest < _PLAIN[1]:
        least, places = math.inf, 0
    elif not digits:
        narrowest = min((width for value, width in cells if value and abs(value) >= least), default=0.0)
        places = max(min(places, -_exponent(narrowest, 1)) if narrowest else places, 0)
        if largest < 1 and 1 <= max(width for _, width in cells or [(0, 0)]) * 10**places < 10:
            places = max(places - 1, min(places, _DIGITS - 1))  # One decimal less spares every cell its interval.

    def one(value: float, width: float) -> Rounded:
        hidden = abs(value) < least or (not differences and width < abs(value) < 10.0**-places)
        if not hidden or (abs(value) <= _ROUNDING * largest and not (width and least == math.inf)):
            return _to_places(value, width, places)
        before = digits or _DIGITS_BEFORE_A_POWER
        power = _exponent(value or width, before)
        supported = max(power - _exponent(width, 1), 0) if width and not digits else before
        return _to_places(value, width, min(before - 1, supported), power)

    return [one(*cell) for cell in cells]
