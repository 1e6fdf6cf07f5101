"""Read a harvester curve from a table of measurements."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from wpcn_sim.core.harvesters import Table
from wpcn_sim.core.model import Array
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.cells import Row
from wpcn_sim.files.curve_columns import Choice, Column, choose_columns
from wpcn_sim.files.curve_rows import narrow_wide, refuse_stacked, select
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.units import dbm, format_power

MOST_POINTS = 20_000
_SLIGHTLY_NEGATIVE = 0.02
"""Noise may take an output this far below zero, as a fraction of the column's highest value."""


@dataclass(frozen=True)
class Curve:
    """The table, an account of how the file was read, and any doubts about the data."""

    table: Table
    reading: str
    warnings: tuple[str, ...]


def read_curve(
    content: bytes,
    name: str,
    given_input: Choice,
    given_output: Choice,
    where: Mapping[str, str],
    worksheet: str | None = None,
) -> Curve:
    conditions = {key.casefold(): value for key, value in where.items()}
    sheet = read_sheet(content, name, worksheet)
    sheet, given_input, given_output = narrow_wide(sheet, conditions, given_input, given_output)
    sheet = select(sheet, conditions)
    x_column, y_column, warnings = choose_columns(sheet, given_input, given_output)
    sheet = _complete_rows(sheet, x_column.position, y_column.position, warnings)
    x, y = _values(sheet, x_column), _values(sheet, y_column)
    refuse_stacked(sheet, x, (x_column.position, y_column.position))

    notes: list[str] = []
    if (y < 0).any():
        if y.min() < -_SLIGHTLY_NEGATIVE * y.max():
            row = sheet.rows[int(y.argmin())]
            raise sheet.error(
                row,
                y_column.position,
                f"{quoted(row.cells[y_column.position])} {y_column.unit.name} is too far below zero to be noise; "
                "correct it, or give the unit dBm if that is what the column holds",
            )
        notes.append(f"{np.count_nonzero(y < 0)} slightly negative output(s) set to zero")
    y = np.maximum(y, 0.0) * (x if y_column.unit.dimension == "fraction" else 1.0)
    _refuse_unphysical(sheet, x, y, x_column, y_column)
    if given_output.column is None and y_column.unit.dimension == "power" and np.allclose(x, y, rtol=0.01, atol=0):
        raise InputError(f"{name}: {sheet.label(y_column.position)} repeats the input; name the `output` column")
    table = _merge(name, x, y, notes, warnings)

    output = "efficiency" if y_column.unit.dimension == "fraction" else "output"
    reading = [
        f"input {sheet.label(x_column.position)} in {x_column.unit.name}",
        f"{output} {sheet.label(y_column.position)} in {y_column.unit.name}",
        *(f"{key} = {value}" for key, value in where.items()),
        f"{len(table.input_power)} points from {dbm(table.input_power[0]):.4g} to {dbm(table.flat_from):.4g} dBm",
        *notes,
    ]
    return Curve(table, "; ".join(reading), tuple(warnings))


def _complete_rows(sheet: Sheet, x: int, y: int, warnings: list[str]) -> Sheet:
    """Drop rows that lack a value, and remarks below the table. Text among the data stays, to be refused."""
    rows = [row for row in sheet.rows if row.cells[x] or row.cells[y]]
    skipped: list[Row] = []
    while rows and not (rows[-1].cells[y] and any(c.isdigit() for c in rows[-1].cells[x])):
        skipped.insert(0, rows.pop())
    skipped += [row for row in rows if not row.cells[y] and sheet.quantity(row, x)]
    if skipped:
        warnings.append(f"skipped row(s) {listing(sorted(row.number for row in skipped))}, which hold no whole point")
    rows = [row for row in rows if row.cells[y]]
    if not 2 <= len(rows) <= MOST_POINTS:
        raise InputError(f"{sheet.name}: has {len(rows):,} point(s); a curve needs from 2 to {MOST_POINTS:,}")
    return replace(sheet, rows=rows)


def _values(sheet: Sheet, column: Column) -> Array:
    """The column in watts, or as a fraction."""
    values = []
    for row in sheet.rows:
        number, unit = sheet.quantity(row, column.position)
        if unit and unit.dimension != column.unit.dimension:
            raise sheet.error(row, column.position, f"is in {unit.name}; write it in {column.unit.name}")
        values.append((unit or column.unit).to_si(Decimal(repr(number))))
    return np.clip(values, -1e100, 1e100)


def _refuse_unphysical(sheet: Sheet, x: Array, y: Array, x_column: Column, y_column: Column) -> None:
    for at in np.flatnonzero(((x < 1e-20) | (x > 1e10)) & (x != 0))[:1]:
        row = sheet.rows[at]
        raise sheet.error(
            row,
            x_column.position,
            f"{quoted(row.cells[x_column.position])} {x_column.unit.name} is no input power (1e-20 to 1e10 W); "
            "correct it, or check the unit",
        )
    over = np.flatnonzero(y > x * (1 + 1e-12))
    if over.size:
        at = over[0]
        others = f" So do rows {listing(sheet.rows[i].number for i in over[1:])}." if over.size > 1 else ""
        raise sheet.error(
            sheet.rows[at],
            y_column.position,
            f"the output of {format_power(y[at])} exceeds the input of {format_power(x[at])}, an efficiency above "
            f"100%.{others} Check the units ({x_column.unit.name} and {y_column.unit.name}), or delete such rows",
        )


def _merge(name: str, x: Array, y: Array, notes: list[str], warnings: list[str]) -> Table:
    """Sort the points and average repeats."""
    x, y = x[x > 0], y[x > 0]
    inputs, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    if inputs.size < 2 or not y.any():
        raise InputError(f"{name}: a curve needs two different inputs and some output; check the columns chosen")
    order = np.lexsort((y, group))  # The order of the rows then can't change the last digit of a mean.
    outputs = np.bincount(group[order], y[order]) / counts
    if inputs.size < x.size:
        notes.append(f"repeats of {np.count_nonzero(counts > 1)} input(s) averaged")
        repeated = (counts[group] > 1) & (outputs[group] > 0)
        if repeated.any() and np.median(np.abs(y[repeated] / outputs[group][repeated] - 1)) > 0.1:
            warnings.append("repeats of an input differ by over 20%; if they are different curves, keep only one")
    elif (np.diff(x) < 0).any():
        notes.append("sorted by input")
    top = np.flatnonzero(outputs == outputs.max())
    if top.size > 1 and top[0] > 0 and outputs[top[0]] / inputs[top[0]] > 2 * (outputs / inputs)[: top[0]].max() > 0:
        warnings.append(
            f"the output jumps to {format_power(outputs.max())} at {dbm(inputs[top[0]]):.4g} dBm and stays exactly "
            "there, as a clipped instrument's would; if so, delete those rows"
        )
    return Table(inputs, np.minimum(outputs, inputs))
