"""Read a channel trace: a row per epoch and a column per user, or a row per node and reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.channel.channel import MOST_GAINS
from wpcn_sim.core.model import Array
from wpcn_sim.errors import InputError, listing
from wpcn_sim.files import size
from wpcn_sim.files.arrays import holds_arrays
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.trace import gains, tables, users
from wpcn_sim.files.trace.pivot import rows_by_node

TRACE_MEGABYTES = 200


@dataclass(frozen=True)
class Keys:
    """What a scenario says of its trace."""

    trace_unit: str | None = None
    transmit_power: float | None = None
    columns: Sequence[str] = ()
    variable: str | None = None
    sheet: str | None = None


class Recording(NamedTuple):
    gains: Array
    """(K, M) linear power gains."""
    reading: str
    warnings: list[str]


def read_trace(content: bytes, name: str, keys: Keys) -> Recording:
    table = _columns(content, name, keys)
    warnings: list[str] = []
    roles = users.assign(table, keys.columns, warnings)
    if (count := len(roles.users) * len(roles.users[0].numbers)) > MOST_GAINS:
        raise tables.too_large(name, f"{count:,}")
    rows = rows_by_node(table, roles, bool(keys.columns))
    headed = {column: (form.kind if (form := gains.headed(column)) else "linear") for column in roles.users}
    if keys.trace_unit is None and len(set(headed.values())) > 1:
        first = next(column for column, kind in headed.items() if kind != "linear")
        unlike = listing(column.label for column, kind in headed.items() if kind != headed[first])
        raise InputError(
            f"{name}: {first.label} holds {gains.headed(first)}, unlike {unlike}; "
            f"{users.offer(table, [])}, or state `trace_unit` if all are alike"
        )
    doubts: list[str] = []
    found, ways = [], []
    for column in roles.users:
        form = gains.form_of(name, column, keys.trace_unit, keys.transmit_power, doubts)
        values, how = gains.power_gains(column.numbers, form, keys.transmit_power, partial(table.place, column))
        found.append(values)
        ways.append(how)
    matrix = np.array(found) if rows is None else found[0][rows]
    chosen = [f"columns {listing(keys.columns)}"] * bool(keys.columns)
    reading = [f"{matrix.shape[1]} epoch(s) of {len(matrix)} user(s)", *chosen, *table.notes, *dict.fromkeys(ways)]
    return Recording(matrix, "; ".join(reading), warnings + doubts[:1])


def _columns(content: bytes, name: str, keys: Keys) -> tables.TraceTable:
    if holds_arrays(content, name):
        if keys.sheet is not None:
            raise InputError(f"{name}: is not a workbook, so it has no sheets; remove `sheet`")
        return tables.of_arrays(content, name, keys.variable)
    if keys.variable is not None:
        raise InputError(f"{name}: only a .mat or .npz file has variables; remove `variable`")

    def count(sample: Sheet) -> int:
        if not sample.rows:
            return 0
        return len(sample.rows) * len(keys.columns or users.assign(tables.of_sheet(sample, True), (), []).users)

    if (about := size.estimate(content, name, count)) > MOST_GAINS:
        raise tables.too_large(name, f"some {about:,}")
    return tables.of_sheet(read_sheet(content, name, keys.sheet), keys.trace_unit == "linear")
