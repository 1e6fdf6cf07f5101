"""Lists of values: written out, as `{from, to, step}`, or as MATLAB's `5:5:50`."""

import re
from decimal import Decimal
from typing import Any

from wpcn_sim.errors import InputError, quoted, suggestion
from wpcn_sim.files.units import Unit, plain, split_quantity
from wpcn_sim.scenario.fields import refuse_loose_comma

MOST_POINTS = 10_000
RANGE_KEYS = ("from", "to", "step")
_MATLAB_RANGE = re.compile(r"[-+.\d][^:]*(:\s*[-+.\d][^:]*){1,2}")


def expand(raw: Any) -> list[str]:
    """Each value, as text."""
    if isinstance(raw, dict):
        for name in raw:
            if name not in RANGE_KEYS:
                raise InputError(
                    f"unknown key {quoted(name)} in a range; {suggestion(name, RANGE_KEYS)} "
                    "(a swept key is written with dots, as `network.users`)"
                )
        if len(raw) < len(RANGE_KEYS):
            raise InputError("a range needs `from`, `to` and `step`")
        return _range(*(split_quantity(raw[name], "0.5 W") for name in RANGE_KEYS))
    refuse_loose_comma(raw)
    values = []
    for item in raw if isinstance(raw, list) else [raw]:
        if not isinstance(item, str):
            raise InputError("each value must be a single number or name, as in [3, 5]")
        values += _matlab_range(item) if _MATLAB_RANGE.fullmatch(plain(item)) else [item]
        if len(values) > MOST_POINTS:
            raise InputError(f"has more than the limit of {MOST_POINTS:,} points; use coarser steps")
    if not values:
        raise InputError("has no values; give some, or remove it")
    return values


_Term = tuple[Decimal, Unit | None]


def _matlab_range(text: str) -> list[str]:
    terms = [split_quantity(term, "5:5:50 W") for term in text.split(":")]
    start, step, stop = terms if len(terms) == 3 else (terms[0], (Decimal(1), terms[1][1]), terms[1])
    if not start[1]:  # In `5:5:50 W` the unit is the whole range's.
        start, step = (start[0], stop[1]), (step[0], step[1] or stop[1])
    return _range(start, stop, step)


def _range(start: _Term, stop: _Term, step: _Term) -> list[str]:
    """Decimal arithmetic keeps the end point, which binary rounding could lose."""
    unit = start[1] or stop[1]
    if unit and unit.decibels:
        if start[1] != stop[1] or (step[1] and not step[1].decibels):
            raise InputError(f"a range in {unit.name} needs both ends in {unit.name}, and its step in dB")
        first, last, stride = start[0], stop[0], step[0]
    else:
        units = [term[1] for term in (start, stop, step) if term[1]]
        if any(each.decibels or each.dimension != units[0].dimension for each in units):
            raise InputError("the units of this range don't go together; for steps in dB, write both ends in dBm or dB")
        unit = units[0] if units else None
        first, last, stride = (
            number.scaleb((own.exponent if own else 0) - (unit.exponent if unit else 0))
            for number, own in (start, stop, step)
        )
    steps = (last - first) / stride if stride else Decimal(-1)
    if steps < 0 or 0 < steps < 1 - Decimal("1e-6"):
        raise InputError("the step doesn't lead from the start to the end; check its sign and its unit")
    if steps >= MOST_POINTS:
        raise InputError(f"has more than the limit of {MOST_POINTS:,} points; use a coarser step")
    numbers = [first + stride * i for i in range(int(steps + Decimal("1e-6")) + 1)]
    if abs(numbers[-1] - last) <= abs(stride) * Decimal("1e-6"):
        numbers[-1] = last
    return [f"{number} {unit.name}" if unit else str(number) for number in numbers]
