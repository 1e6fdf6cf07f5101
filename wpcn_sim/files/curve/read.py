"""Read a harvester curve from a table of measurements."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import Table
from wpcn_sim.errors import InputError, listing
from wpcn_sim.files import size
from wpcn_sim.files.arrays import holds_arrays
from wpcn_sim.files.curve import blocks
from wpcn_sim.files.curve.columns import Choice, Column, Columns, choose_columns, values
from wpcn_sim.files.curve.points import checked_table
from wpcn_sim.files.curve.rows import narrow_wide, refuse_stacked, select
from wpcn_sim.files.curve.tables import MOST_POINTS, curve_sheet
from wpcn_sim.files.rows import Row
from wpcn_sim.files.sheet import Sheet
from wpcn_sim.files.text import ZIP
from wpcn_sim.files.units import dbm


@dataclass(frozen=True)
class CurveFile:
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
) -> CurveFile:
    conditions = {key.casefold(): value for key, value in where.items()}
    _refuse_oversize(content, name, conditions)
    whole = curve_sheet(content, name, worksheet, given_input, given_output)
    whole, given_input, given_output = narrow_wide(whole, conditions, given_input, given_output)
    by_column, by_block = _by_column(whole, conditions)
    sheet = select(whole, by_column)
    columns = _first_columns(sheet, given_input, given_output)
    skipped: list[Row] = []
    sheet = _complete_rows(sheet, columns, skipped)
    x, y = _powers(sheet, columns)
    curves = blocks.split(
        whole, {row.number: point for row, point in zip(sheet.rows, zip(x, y, strict=True), strict=True)}
    )
    if not by_block:
        refuse_stacked(sheet, x, (columns.x.position, columns.y.position))
    chosen = blocks.choose(whole, curves, by_block)
    sheet = blocks.the_only(sheet, chosen)
    if by_block:  # Its own header may give other columns or units.
        columns = choose_columns(sheet, given_input, given_output)
        x, y = _powers(sheet, columns)
        refuse_stacked(sheet, x, (columns.x.position, columns.y.position))
    if not 2 <= len(sheet.rows) <= MOST_POINTS:
        raise _wrong_length(name, f"{len(sheet.rows):,}")

    warnings = [*columns.warnings, *chosen[0].doubts[:1]]
    # Text that parts nothing may be a point that was mistyped.
    inside = (row for later in sheet.rows[1:] for row in whole.between.get(later.number, ()))
    skipped += [row for row in inside if not row.comment and row.cells not in [each.cells for each in whole.above]]
    if skipped:
        warnings.append(f"skipped row(s) {listing(sorted(row.number for row in skipped))}, which hold no whole point")
    if given_output.column is None and columns.y.unit.dimension == "power" and np.allclose(x, y, rtol=0.01, atol=0):
        raise InputError(f"{name}: {sheet.label(columns.y.position)} repeats the input; name the `output` column")
    notes: list[str] = []
    table = checked_table(sheet, columns, x, y, notes, warnings)
    reading = [
        *_columns_read(sheet, columns),
        *(f"{key} = {value}" for key, value in where.items()),
        f"{len(table.input_power)} points from {dbm(table.input_power[0]):.4g} to {dbm(table.flat_from):.4g} dBm",
        *notes,
    ]
    return CurveFile(table, "; ".join(reading), tuple(warnings))


def _wrong_length(name: str, points: str) -> InputError:
    return InputError(f"{name}: has {points} point(s); a curve needs from 2 to {MOST_POINTS:,}")


def _by_column(sheet: Sheet, conditions: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The conditions that name a column, and the others."""
    named = {key: value for key, value in conditions.items() if sheet.has(key)}
    return named, {key: value for key, value in conditions.items() if key not in named}


def _refuse_oversize(content: bytes, name: str, conditions: Mapping[str, str]) -> None:
    def points(sample: Sheet) -> int:
        by_column, by_block = _by_column(sample, conditions)
        with suppress(InputError):
            return 0 if by_block else len(select(sample, by_column).rows)
        return 0

    measurable = not holds_arrays(content, name) and not (conditions and content.startswith(ZIP))
    if measurable and (about := size.estimate(content, name, points)) > MOST_POINTS:
        raise InputError(f"{_wrong_length(name, f'some {about:,}')}, so thin it, or choose one curve with `where`")


def _first_columns(sheet: Sheet, x: Choice, y: Choice) -> Columns:
    """By the first header in the file that has what the user named."""
    try:
        return choose_columns(sheet, x, y)
    except InputError:
        for names in filter(None, map(sheet.header_in, list(sheet.between.values())[:100])):
            with suppress(InputError):
                return choose_columns(replace(sheet, columns=names), x, y)
        raise


def _complete_rows(sheet: Sheet, columns: Columns, skipped: list[Row]) -> Sheet:
    """Drop rows that lack a value, and remarks below the table. Text among the data stays, to be refused."""
    x, y = columns.x.position, columns.y.position
    rows = [row for row in sheet.rows if row.cells[x] or row.cells[y]]
    while rows and not (rows[-1].cells[y] and any(c.isdigit() for c in rows[-1].cells[x])):
        skipped.append(rows.pop())
    skipped += [row for row in rows if not row.cells[y] and sheet.quantity(row, x)]
    rows = [row for row in rows if row.cells[y]]
    if len(rows) < 2:
        raise _wrong_length(sheet.name, str(len(rows)))
    return sheet.with_rows(rows)


def _powers(sheet: Sheet, columns: Columns) -> tuple[Array, Array]:
    """The input and the output, in watts."""
    sheet = sheet.numbered_as(columns.x.position, columns.y.position)
    x, y = values(sheet, columns.x), values(sheet, columns.y)
    if isinstance(load := columns.load, Column):
        ohms = values(sheet, load)
        for at in np.flatnonzero(ohms < 1e-6)[:1]:
            raise sheet.error(sheet.rows[at], load.position, "is no load; correct it, or give `load` in `output`")
        return x, y**2 / ohms
    return x, y**2 / load if load else y * x if columns.y.unit.dimension == "fraction" else y


def _columns_read(sheet: Sheet, columns: Columns) -> list[str]:
    x, y, load, _ = columns
    output = (
        f"{'efficiency' if y.unit.dimension == 'fraction' else 'output'} {sheet.label(y.position)} in {y.unit.name}"
    )
    if load is not None:
        across = f"{sheet.label(load.position)} in {load.unit.name}" if isinstance(load, Column) else f"{load:g} ohm"
        output += f", as V^2/R across {across}"
    return [f"input {sheet.label(x.position)} in {x.unit.name}", output]
