"""The table that a run prints."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from wpcn_sim.core.measures.catalogue import Measure
from wpcn_sim.errors import printable
from wpcn_sim.files.units import Unit, find_unit, fitting_unit
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row, Value

_LEAST_PERCENT = 1e-3
_Columns = dict[str, list[str]]


def table(rows: list[Row], units: Mapping[str, str], plotted: Collection[str], width: int) -> str:
    """Rates are in bit/s/Hz, and swept values in their `units`.

    To fit `width`, it drops columns that the scenario neither adds nor plots. What still doesn't fit goes below.
    """
    labels: _Columns = {}
    for key in (*columns.swept_keys(rows[0]), "scheme"):
        unit = find_unit(units.get(key, ""), every=True)
        labels[_heading(key, unit)] = [columns.in_unit(row[key], unit) for row in rows]
    asked: _Columns = {}
    spare: _Columns = {}
    measured = list(rows[0])[len(labels) :]
    for name in sorted(measured, key=_rank):
        measure, values = columns.measure_of(name), [row[name] for row in rows]
        usual = measure and measure.digits and name == measure.name
        wanted = name.startswith("sum_rate") or name in plotted
        if measure and (wanted or usual) and (name == "sum_rate_ci95" or set(values) != {None}):
            heading, cells = _measured(measure, name, values)
            (spare if measure.spare and not wanted else asked)[heading] = cells
    while spare and _total(labels | asked | spare) > width:
        spare.popitem()
    return "\n\n".join(_lines(labels, part) for part in _parts(labels, asked | spare, width))


def _rank(column: str) -> int:
    measure = columns.measure_of(column)
    return measure.spare if measure else 0


def _heading(column: str, unit: Unit | None) -> str:
    if unit is None or not (unit.exponent or unit.decibels):
        return column
    return f"{column.removesuffix(columns.SUFFIXES.get(unit.dimension, ''))}_{unit.name}"


def _measured(measure: Measure, name: str, values: list[Value | None]) -> tuple[str, list[str]]:
    most = max((abs(value) for value in values if isinstance(value, int | float)), default=0.0)
    unit = fitting_unit(most, measure.dimension) if measure.dimension in ("power", "throughput") else None
    digits = 2 if name != measure.name and name.endswith("_ci95") else measure.digits or 4
    percent = measure.unit == "%" or name.endswith("_share")

    def cell(value: Value | None) -> str:
        if not isinstance(value, int | float):
            return "-"
        if not value or measure.dimension == "count":
            return f"{value:.0f}"
        number = 100 * value if percent else float(unit.from_si(value)) if unit else value
        if percent and abs(number) < _LEAST_PERCENT:
            return f"<{_LEAST_PERCENT}%" if number > 0 else f">-{_LEAST_PERCENT}%"
        places = digits - 1 - int(np.floor(np.log10(abs(float(f"{number:.{digits}g}")))))
        return (f"{number:.{max(places, 0)}f}" if abs(number) >= 1e-6 else f"{number:.1e}") + "%" * percent

    return _heading(name, unit), list(map(cell, values))


def _total(shown: _Columns) -> int:
    return sum(max(map(_width, (heading, *cells))) + 2 for heading, cells in shown.items()) - 2


def _parts(labels: _Columns, measures: _Columns, width: int) -> Iterator[_Columns]:
    part: _Columns = {}
    for heading, cells in measures.items():
        if len(part) > 0 and _total(labels | part | {heading: cells}) > width >= _total(labels | {heading: cells}):
            yield part
            part = {}
        part[heading] = cells
    yield part


def _lines(labels: _Columns, measures: _Columns) -> str:
    shown = labels | measures
    lines = [list(shown), *zip(*shown.values(), strict=True)]
    cells = [list(map(printable, line)) for line in lines]
    return "\n".join("  ".join(line) for line in padded(cells, left={len(labels) - 1}))


def bound_notes(rows: list[Row]) -> list[str]:
    """Which bound `below_bound` is measured from."""
    scopes = dict.fromkeys(filter(None, (row["below_bound_scope"] for row in rows)))
    owners = dict.fromkeys(next(row["scheme"] for row in rows if row["bound_scope"] == scope) for scope in scopes)
    note = f"below_bound is measured from the upper bound of {' or '.join(map(str, owners))}"
    return [f"{note} (scope: {'; '.join(map(str, scopes))})."] if scopes else []


def _width(text: str) -> int:
    """Columns on a terminal."""
    printed = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in printed)


def padded(lines: Sequence[Sequence[str]], left: Collection[int]) -> list[list[str]]:
    """The cells, at their column's width. Those of the columns `left` are set to the left, and the others right."""
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]
    return [
        [
            cell + " " * (width - _width(cell)) if i in left else " " * (width - _width(cell)) + cell
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        for line in lines
    ]
