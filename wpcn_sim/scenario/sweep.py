"""The sweep's axes."""

import math
from contextlib import suppress
from dataclasses import dataclass

from wpcn_sim.errors import InputError
from wpcn_sim.files.units import split_quantity
from wpcn_sim.scenario.document import Document, Key
from wpcn_sim.scenario.keys import resolve
from wpcn_sim.scenario.ranges import MOST_POINTS, expand


@dataclass(frozen=True)
class SweptKey:
    """`name` as written, the path it names, and its values as text."""

    name: str
    key: Key
    values: list[str]


def read_axes(document: Document) -> tuple[list[SweptKey], list[Key]]:
    """The axes, and the keys of those whose values couldn't be read."""
    sweep = document.tree.get("sweep") or {}
    if not isinstance(sweep, dict):
        document.report(("sweep",), "needs keys with lists of values, such as `network.users: [3, 5]`")
        return [], []
    axes: list[SweptKey] = []
    broken = []
    for name, raw in sweep.items():
        key: Key = ()
        try:
            key = resolve(document.tree, name)
            if key[0] in ("sweep", "plot", "rate_cdf") or key[-1] in ("name", "allocator") or _is_section(key):
                raise InputError("can't be swept; sweep one setting, such as `network.users`")
            if any(key[: len(axis.key)] == axis.key[: len(key)] for axis in axes):
                raise InputError("is swept twice; keep one")
            if ("sweep", name) in document.ambiguous:
                broken.append(key)
            else:
                axes.append(SweptKey(name, key, expand(raw)))
                _doubt_last_unit(document, axes[-1])
        except InputError as error:
            document.report(("sweep", name), error)
            broken.append(key)
    points = math.prod(len(axis.values) for axis in axes)
    if points > MOST_POINTS:
        document.report(("sweep",), f"has {points:,} points, above the limit of {MOST_POINTS:,}; use coarser steps")
        axes = [SweptKey(axis.name, axis.key, axis.values[:1]) for axis in axes]
    return axes, broken


def _is_section(key: Key) -> bool:
    if key[0] in ("network", "channel", "harvester", "schemes") and all(isinstance(part, int) for part in key[1:]):
        return True
    return key[-1] in ("design", "where", "input", "output", "columns")


def _doubt_last_unit(document: Document, axis: SweptKey) -> None:
    """In `[10, 20, 30 dBm]` the first two are in watts, which is seldom meant."""
    with suppress(InputError):
        *first, (_, unit) = (split_quantity(value, "") for value in axis.values)
        if unit and (unit.exponent or unit.decibels) and any(n for n, _ in first) and not any(u for _, u in first):
            document.doubts.append(
                f"sweep.{axis.name}: only the last value is in {unit.name}, and the others are read in SI units; "
                "write the unit after each"
            )
