"""The sweep's axes: lists, `{from, to, step}` ranges and MATLAB's `5:5:50`."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from wpcn_sim.errors import InputError, quoted, suggestion
from wpcn_sim.files.units import Unit, plain, split_quantity
from wpcn_sim.scenario.document import Document, Key
from wpcn_sim.scenario.fields import refuse_loose_comma
from wpcn_sim.scenario.keys import resolve

MOST_POINTS = 10_000
RANGE_KEYS = ("from", "to", "step")
_MATLAB_RANGE = re.compile(r"[-+.\d][^:]*(:\s*[-+.\d][^:]*){1,2}")


@dataclass(frozen=True)
class Axis:
    """`name` as written, the path it names, and its values as text."""

    name: str
    key: Key
    values: list[str]


def read_axes(document: Document) -> tuple[list[Axis], list[Key]]:
    """The axes, and the keys of those whose values couldn't be read."""
    sweep = document.tree.get("sweep") or {}
    if not isinstance(sweep, dict):
        document.report(("sweep",), "needs keys with lists of values, such as `network.users: [3, 5]`")
        return [], []
    axes: list[Axis] = []
    broken = []
    for name, raw in sweep.items():
        key: Key = ()
        try:
            key = resolve(document.tree, name)
            if key[0] in ("sweep", "plot") or key[-1] in ("name", "allocator") or _is_section(key):
                raise InputError("can't be swept; sweep one setting, such as `network.users`")
            if any(key[: len(axis.key)] == axis.key[: len(key)] for axis in axes):
                raise InputError("is swept twice; keep one")
            if ("sweep", name) in document.ambiguous:
                broken.append(key)
            else:
                axes.append(Axis(name, key, _values(raw)))
        except InputError as error:
            document.report(("sweep", name), error)
            broken.append(key)
    points = math.prod(len(axis.values) for axis in axes)
    if points > MOST_POINTS:
        document.report(("sweep",), f"has {points:,} points, above the limit of {MOST_POINTS:,}; use coarser steps")
        axes = [Axis(axis.name, axis.key, axis.values[:1]) for axis in axes]
    return axes, broken


def _is_section(key: Key) -> bool:
    if key[0] in ("network", "channel", "harvester", "schemes") and all(isinstance(part, int) for part in key[1:]):
        return True
    return key[-1] in ("design", "where", "input", "output")


def _values(raw: Any) -> list[str]:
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
