"""Which columns of a trace are users: those that the user names, else by their headers, else by their values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.roles import Heading, Role, fold
from wpcn_sim.files.trace.tables import Numbers, Series, TraceTable

CHANNEL_ROLES = (Role.GAIN, Role.AMPLITUDE, Role.POWER, Role.INPUT, Role.OUTPUT, Role.REAL, Role.IMAGINARY)
_MAYBE = (None, Role.DOUBTFUL)
_FAR = 100.0
"""A steady rise this many times larger than the other columns is out of scale."""
_IMPLAUSIBLE_GAIN, _FAR_BEYOND = 0.03, 1e4
"""Users can differ by any factor, so other values are out of scale only if they are also too large for a path gain."""


class Roles(NamedTuple):
    users: list[Series]
    clocks: list[Series]
    labels: list[Series]
    """Columns that may name a reading's node."""


def offer(table: TraceTable) -> str:
    """It never picks for the user, since a wrong column runs as well as the right one."""
    found = listing((f"{c.label} (first value {quoted(c.keys[0])})" for c in table.columns), 20)
    return f"list the users' columns with `columns`, by name or from 1. The file has {found}"


def named_users(table: TraceTable) -> list[Series]:
    """The columns that the headers don't rule out. One headed `sensor` or `tag` that holds gains is a user."""
    return [
        column
        for column in table.columns
        if column.numeric
        and column not in table.selectors
        and (
            column.heading.role in (*CHANNEL_ROLES, *_MAYBE)
            or (column.heading.role is Role.NODE and not _is_whole(column))
        )
    ]


def assign(table: TraceTable, given: Sequence[str], warnings: list[str]) -> Roles:
    found = {c: c.heading.role for c in table.columns if c.heading.role not in (*CHANNEL_ROLES, *_MAYBE)}
    if given:
        users = [table.columns[table.find(wanted)] for wanted in given]
        if len(set(users)) < len(users):
            raise InputError(f"{table.name}: `columns` lists a column twice; list each once")
    else:
        users = named_users(table)
        for column in list(users):
            if role := _role_by_values(table, column, users, warnings):
                found[column] = role
                users.remove(column)
        _refuse_lookalikes(table, [column for column in found if column.numeric and column not in users], users)
        if not users:
            roles = listing(f"{column.label} is {role.value}" for column, role in found.items() if role)
            raise InputError(f"{table.name}: has no column of gains{f' ({roles})' * bool(roles)}; {offer(table)}")
    others = [column for column in table.columns if column not in users and (column.name or any(column.keys))]
    for column in () if given else others:
        if column in table.selectors:
            continue
        role = found.get(column)
        table.notes.append(f"{column.label} left out{f' as {role.value}' if role else ', as it has no numbers'}")
    is_clock = {c: found.get(c) in (Role.CLOCK, Role.COUNTER) or (given and _rises(c)) or is_date(c) for c in others}
    is_clock |= {c: False for c in others if found.get(c) is Role.NODE and _is_whole(c)}
    labels = [
        c for c in others if not is_clock[c] and found.get(c) in (None, Role.NODE) and (not c.numeric or _is_whole(c))
    ]
    labels = [replace(c, heading=Heading(Role.NODE, None)) if found.get(c) else c for c in labels]
    return Roles(_paired(table, users), [column for column in others if is_clock[column]], labels)


def _is_whole(column: Series) -> bool:
    return column.reals is not None and bool((column.reals == np.abs(column.reals.round())).all())


def is_date(column: Series) -> bool:
    first = str(column.keys[0])
    return (
        not column.numeric
        and first[:1].isdigit()
        and sum(map(first.count, "-/:.")) >= 2
        and column.heading.role is not Role.NODE
    )


def _rises(column: Series) -> bool:
    """Whether it runs like a clock. A few values can be in order by chance, so they need a further sign."""
    if (values := column.reals) is None or values.size < 2:
        return False
    steps = np.diff(values)
    even = steps.size > 1 and np.allclose(steps, steps[0], rtol=0.05, atol=0)
    return bool((steps >= 0).all() and steps.any() and (even or values[0] == 0 or values[-1] >= 1 or values.size >= 8))


def _size(values: Numbers) -> float:
    return float(np.abs(values).max())


def _role_by_values(table: TraceTable, column: Series, users: list[Series], warnings: list[str]) -> Role | None:
    """None for a user. Raises InputError if that can't be told."""
    others = [other for other in users if other is not column]
    if column.heading.role not in _MAYBE or column.heading.unit or not others or column.numbers.dtype.kind == "c":
        return None
    values, rises, doubtful = column.numbers, _rises(column), column.heading.role is Role.DOUBTFUL
    kin = column.name.rstrip("0123456789")
    if not np.isfinite(values).all() or (
        kin != column.name and not doubtful and any(o.name.rstrip("0123456789") == kin for o in others)
    ):
        return None  # As `u1` beside `u2`.
    if rises and fold(column.name) in ("t", "i", "n", "k", "id", "no", "nr") and (_is_whole(column) or values[0] == 0):
        return Role.COUNTER
    trusted = [other for other in others[-50:] if other.heading.role is not Role.DOUBTFUL] or others[-50:]
    steady = [other.numbers for other in trusted if not _rises(other)] or [other.numbers for other in trusted]
    scale = float(np.median([_size(each) for each in steady])) if rises else min(map(_size, steady))
    if all(each.dtype.kind == "c" for each in steady):
        far = rises or _size(values) > _FAR * scale
    elif any(each.real.max() < -1 for each in steady):  # The others are in decibels.
        far = bool(values.min() >= 0 and (values.max() > 0 or rises)) or _size(values) > _FAR * scale
    elif rises or doubtful:
        far = _size(values) > _FAR * scale > 0
    else:
        far = np.median(np.abs(values)) > _IMPLAUSIBLE_GAIN and _size(values) > _FAR_BEYOND * scale > 0
    if not far:
        if rises and values.size > 3 and (np.diff(values) == 1).all():
            warnings.append(
                f"{column.label} counts up in steps of 1, but is read as a user; if it is none, {offer(table)}"
            )
        return None
    if rises and (values[0] == 0 or values[-1] >= 1):
        return Role.CLOCK
    if _is_whole(column) and takes_turns(column.keys):
        return Role.NODE
    raise InputError(
        f"{table.name}: {column.label} and another column are far apart in scale, so one may be no user; {offer(table)}"
    )


def _refuse_lookalikes(table: TraceTable, ruled_out: list[Series], users: list[Series]) -> None:
    """A user may be called `v` or `range`. If only such a name speaks against a column, it can't be told."""
    for column in (column for column in ruled_out if users and not column.heading.unit):
        if (values := column.reals) is None:
            continue
        known = users[0].numbers
        alike = (values.real.max() < 0) == (known.real.max() < 0) and 1 / _FAR < _size(values) / (
            _size(known) or 1
        ) < _FAR
        if alike and np.diff(values.real).min(initial=0) < 0 and (values != values.round()).any():
            raise InputError(
                f"{table.name}: {column.label} is headed as {(column.heading.role or Role.OTHER).value}, "
                f"but its values are like the users'; {offer(table)}"
            )


def takes_turns(keys: Sequence[object]) -> bool:
    """Whether two or more labels each come once in every round, at least twice."""
    period = len(set(keys))
    rounds = (keys[start : start + period] for start in range(0, len(keys), period))
    return 1 < period <= len(keys) // 2 and all(len(set(each)) == len(each) for each in rounds)


def _paired(table: TraceTable, users: list[Series]) -> list[Series]:
    """A real and an imaginary column are one user's coefficients."""
    stems = [fold(column.name).strip("0123456789_ ") for column in users]
    in_quadrature = stems.count("i") == stems.count("q") > 0 and set(stems) == {"i", "q"}
    reals, imaginaries = (
        [
            c
            for c, stem in zip(users, stems, strict=True)
            if c.heading.role is role or (in_quadrature and stem == letter)
        ]
        for role, letter in ((Role.REAL, "i"), (Role.IMAGINARY, "q"))
    )
    if not imaginaries and (not reals or len(reals) < len(users)):
        return users
    if len(reals) != len(imaginaries):
        raise InputError(
            f"{table.name}: its real and imaginary parts don't pair up; give each user both, or one complex column"
        )

    def joined(real: Series, imaginary: Series) -> Series:
        return Series(real.label, real.name, Heading(None, None), True, lambda: real.numbers + 1j * imaginary.numbers)

    table.notes.append("real and imaginary parts paired")
    pairs = dict(zip(reals, imaginaries, strict=True))
    return [
        joined(column, pairs[column]) if column in pairs else column for column in users if column not in imaginaries
    ]
