"""Logs with a row per node and reading."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from wpcn_sim.core.arrays import Index
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.roles import Role
from wpcn_sim.files.trace.tables import Series, TraceTable
from wpcn_sim.files.trace.users import Roles, offer, takes_turns


def rows_by_node(table: TraceTable, roles: Roles, chosen: bool) -> Index | None:
    """(K, M) row indices if the table is such a log. `chosen` says that the user listed the columns."""
    nodes = _node_columns(table, roles, chosen)
    if not nodes:
        return None
    where = f"{table.name}: {nodes[0].label} names several nodes"
    if len(roles.users) > 1:
        raise InputError(
            f"{where}, but several columns could hold a reading. If each row is a user's whole trace, transpose the "
            "table; otherwise "
            f"{offer(table)}"
        )
    rows: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for index, node in enumerate(zip(*(column.keys for column in nodes), strict=True)):
        rows[node].append(index)
    names = sorted(rows, key=lambda node: nodes[0].numbers[rows[node][0]]) if nodes[0].reals is not None else list(rows)
    shown = [" ".join(f"{part:g}" if isinstance(part, float) else part for part in node) for node in names]
    lists = [rows[node] for node in names]
    fix = "keep only the times at which every node has one reading"
    if len(set(map(len, lists))) > 1:
        counts = listing(f"{quoted(name)} has {len(each)}" for name, each in zip(shown, lists, strict=True))
        raise InputError(f"{where}, whose readings don't line up ({counts}); {fix}")
    aligned = np.array(lists)
    for clock in roles.clocks:
        if (found := _by_clock(clock, aligned)) is None:
            raise InputError(f"{where}, whose readings don't line up in {clock.label}; {fix}")
        aligned = found
    table.notes.append(f"a row per node and reading, with the users {listing(shown)} from {nodes[0].label}")
    return aligned


def _node_columns(table: TraceTable, roles: Roles, chosen: bool) -> list[Series]:
    varying = [column for column in roles.labels if len(set(column.keys)) > 1]
    repeated = [column for column in varying if len(set(column.keys)) < len(column.keys)]
    named = [column for column in varying if column.heading.role is Role.NODE]
    # Names that never repeat are one reading of each node, unless they only label the rows.
    named = [c for c in named if c in repeated or not any(word in c.name.casefold() for word in ("name", "label"))]
    if named or len(roles.users) > 1:
        return [] if chosen and len(roles.users) > 1 else named
    shared_times = [clock.keys for clock in roles.clocks if len(set(clock.keys)) < len(clock.keys)]
    for column in repeated:
        if takes_turns(column.keys) or any(
            len(set(zip(times, column.keys, strict=True))) == len(times) for times in shared_times
        ):
            return [column]
    if (
        not chosen
        and repeated
        and not any(
            len(set(clock.keys)) == len(clock.keys) and clock.heading.role is Role.CLOCK for clock in roles.clocks
        )
    ):
        raise InputError(
            f"{table.name}: {repeated[0].label} may name each reading's node. If it does, head it `node` in a line of "
            "names above the table; "
            f"if all rows are one user's, {offer(table)}"
        )
    return []


def _by_clock(clock: Series, rows: Index) -> Index | None:
    """The rows in the first node's order, if the nodes read at the same times, or in rounds that don't overlap."""
    keys = clock.keys if clock.reals is None else clock.reals.tolist()
    times = [[keys[row] for row in each] for each in rows.tolist()]
    if all(each == times[0] for each in times) or (clock.reals is not None and (np.diff(keys) == 1).all()):
        return rows  # The second is a count of the rows, which says nothing of time.
    if all(sorted(each) == sorted(times[0]) for each in times) and len(set(times[0])) == len(times[0]):
        place = [dict(zip(each, own, strict=True)) for each, own in zip(times, rows.tolist(), strict=True)]
        return np.array([[at[time] for time in times[0]] for at in place])
    rounds = list(zip(*times, strict=True))
    return rows if all(max(earlier) < min(later) for earlier, later in pairwise(rounds)) else None
