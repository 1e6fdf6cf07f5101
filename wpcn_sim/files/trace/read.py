"""Read a channel trace: a row per epoch and a column per user, or a row per node and reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.channel.channel import MOST_GAINS
from wpcn_sim.errors import InputError, listing
from wpcn_sim.files import size
from wpcn_sim.files.arrays import holds_arrays
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.trace import gains, tables, users
from wpcn_sim.files.trace.pivot import rows_by_node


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
    doubts: list[str] = []
    found: dict[tables.Series, Array] = {}
    ways = []
    for column in sorted(roles.users, key=lambda column: column.heading.role not in users.CHANNEL_ROLES):
        if found and not (keys.columns and keys.trace_unit):
            _refuse_unlike(table, next(iter(found)), column, bool(keys.columns))
        form = gains.form_of(name, column, keys.trace_unit, keys.transmit_power, doubts)
        found[column], how = gains.power_gains(column.numbers, form, keys.transmit_power, partial(table.place, column))
        ways.append(how)
        zeros = (column.numbers == 0) & (found[column] > 0)
        for each in [np.arange(zeros.size)] if rows is None else rows:
            if doubt := gains.implausible(found[column][each], zeros[each]):
                warnings.append(f"{table.row(each[doubt[0]])}, {column.label}: {doubt[1]}")
    matrix = np.array([found[column] for column in roles.users]) if rows is None else found[roles.users[0]][rows]
    chosen = [f"columns {listing(keys.columns)}"] * bool(keys.columns)
    reading = [f"{matrix.shape[1]} epoch(s) of {len(matrix)} user(s)", *chosen, *table.notes, *dict.fromkeys(ways)]
    return Recording(matrix, "; ".join(reading), warnings[:10] + doubts[:1])


def _refuse_unlike(table: tables.TraceTable, first: tables.Series, other: tables.Series, chosen: bool) -> None:
    """Users' columns are headed alike. Beside `RSSI`, a column `RSRQ` or one with no name may be anything."""

    def kind(column: tables.Series) -> tuple[object, ...]:
        form = (gains.headed(column) or gains.Form("linear")).kind
        return (form,) if chosen else (form, bool(column.name), "rsr" in column.name.casefold())

    if kind(first) != kind(other):
        fix = "state `trace_unit` if both hold the same" if chosen else users.offer(table)
        raise InputError(f"{table.name}: {other.label} is not headed like {first.label}, so it may be no user; {fix}")


def _columns(content: bytes, name: str, keys: Keys) -> tables.TraceTable:
    if holds_arrays(content, name, keys.sheet):
        return tables.of_arrays(content, name, keys.variable)
    if keys.variable is not None:
        raise InputError(f"{name}: only a .mat or .npz file has variables; remove `variable`")

    def count(sample: Sheet) -> int:
        if not sample.rows:
            return 0
        return len(sample.rows) * len(keys.columns or users.assign(tables.of_sheet(sample, True), (), []).users)

    if (about := size.estimate(content, name, count)) > MOST_GAINS:
        raise tables.too_large(name, f"some {about:,}")
    return tables.of_sheet(read_sheet(content, name, keys.sheet), keys.trace_unit == "linear", keys.columns)
