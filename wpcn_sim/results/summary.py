"""The table that a run prints."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence

from wpcn_sim.core.measures.catalogue import Measure
from wpcn_sim.errors import printable
from wpcn_sim.files.units import Unit, find_unit, fitting_unit
from wpcn_sim.result_views import columns
from wpcn_sim.result_views.columns import Row, Value
from wpcn_sim.result_views.digits import last_power

_LEAST_PERCENT = 1e-3
_LEAST_PLAIN = 1e-6
_MOST_PLAIN = 1e12
"""A number outside these is written with a power of ten."""
_USUAL_DIGITS = 4
_INTERVAL_DIGITS = 2
_GAP = "  "
_Columns = dict[str, list[str]]
"""Each heading with its cells."""


def table(rows: list[Row], units: Mapping[str, str], plotted: Collection[str], width: int) -> str:
    """Rates are in bit/s/Hz, and swept values in their `units`.

    To fit `width`, it drops columns that the scenario neither adds nor plots. What still doesn't fit goes below.
    """
    labels: _Columns = {}
    for key in (*columns.swept_keys(rows[0]), "scheme"):
        unit = find_unit(units.get(key, ""), every=True)
        labels[_heading(key, unit)] = [columns.in_unit(row[key], unit) for row in rows]
    asked, spare = _measured_columns(rows, plotted)
    while spare and _total(labels | asked | spare) > width:
        spare.popitem()
    return "\n\n".join(_lines(labels, part) for part in _parts(labels, asked | spare, width))


def _measured_columns(rows: list[Row], plotted: Collection[str]) -> tuple[_Columns, _Columns]:
    """The columns that must be shown, and those that may be dropped, the most dispensable last."""
    asked: _Columns = {}
    spare: _Columns = {}
    for name in sorted(columns.measured_columns(rows[0]), key=_dispensability):
        measure = columns.result_measure(name)
        values = [row[name] for row in rows]
        empty = set(values) == {None} and name != "sum_rate_ci95"  # Its dashes show that there is no interval.
        if empty:
            continue
        is_own = columns.measure_of(name) is None
        wanted = name.startswith("sum_rate") or name in plotted or is_own
        usual = measure.digits > 0 and name == measure.name
        if wanted or usual:
            heading, cells = _measured(measure, name, values)
            group = spare if measure.spare and not wanted else asked
            group[heading] = cells
    return asked, spare


def _dispensability(column: str) -> int:
    return columns.result_measure(column).spare


def _heading(column: str, unit: Unit | None) -> str:
    if unit is None or not (unit.exponent or unit.decibels):
        return column
    return f"{column.removesuffix(columns.SUFFIXES.get(unit.dimension, ''))}_{unit.name}"


def _measured(measure: Measure, name: str, values: list[Value | None]) -> tuple[str, list[str]]:
    """The heading and the cells of the column `name`."""
    unit = None
    if measure.dimension in ("power", "throughput") and columns.suffix_of(name):
        largest = max((abs(value) for value in values if isinstance(value, int | float)), default=0.0)
        unit = fitting_unit(largest, measure.dimension)
    return _heading(name, unit), [_cell(value, measure, name, unit) for value in values]


def _cell(value: Value | None, measure: Measure, name: str, unit: Unit | None) -> str:
    if not isinstance(value, int | float):
        return "-"
    if value == 0 or measure.dimension == "count":
        return f"{value:.0f}"
    is_interval = name != measure.name and name.endswith("_ci95")
    digits = _INTERVAL_DIGITS if is_interval else measure.digits or _USUAL_DIGITS
    if measure.unit == "%" or (name.endswith("_share") and measure.dimension == "fraction"):
        return _percent(100 * value, digits)
    return _significant(float(unit.from_si(value)) if unit else value, digits)


def _percent(percent: float, digits: int) -> str:
    if abs(percent) < _LEAST_PERCENT:
        return f"<{_LEAST_PERCENT}%" if percent > 0 else f">-{_LEAST_PERCENT}%"
    return _significant(percent, digits) + "%"


def _significant(number: float, digits: int) -> str:
    if not _LEAST_PLAIN <= abs(number) < _MOST_PLAIN:
        return f"{number:.{min(digits, _USUAL_DIGITS) - 1}e}"
    decimals = max(-last_power(number, digits), 0)
    return f"{number:.{decimals}f}"


def _total(shown: _Columns) -> int:
    """The width of these columns side by side."""
    widths = [max(map(_width, (heading, *cells))) for heading, cells in shown.items()]
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _parts(labels: _Columns, measures: _Columns, width: int) -> Iterator[_Columns]:
    """The measures, in groups that fit `width` beside the labels."""
    part: _Columns = {}
    for heading, cells in measures.items():
        fits_here = _total(labels | part | {heading: cells}) <= width
        fits_alone = _total(labels | {heading: cells}) <= width
        if part and fits_alone and not fits_here:
            yield part
            part = {}
        part[heading] = cells
    yield part


def _lines(labels: _Columns, measures: _Columns) -> str:
    shown = labels | measures
    lines = [list(shown), *zip(*shown.values(), strict=True)]
    cells = [list(map(printable, line)) for line in lines]
    scheme_at = len(labels) - 1
    return "\n".join(_GAP.join(line) for line in padded(cells, left={scheme_at}))


def bound_notes(rows: list[Row]) -> list[str]:
    """Which bound `below_bound` is measured from."""
    scopes = dict.fromkeys(filter(None, (row["below_bound_scope"] for row in rows)))
    if not scopes:
        return []
    owners = dict.fromkeys(next(row["scheme"] for row in rows if row["bound_scope"] == scope) for scope in scopes)
    note = f"below_bound is measured from the upper bound of {' or '.join(map(str, owners))}"
    return [f"{note} (scope: {'; '.join(map(str, scopes))})."]


def _width(text: str) -> int:
    """Columns on a terminal, where a combining mark takes none, and a wide character two."""
    printed = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in printed)


def padded(lines: Sequence[Sequence[str]], left: Collection[int]) -> list[list[str]]:
    """The cells, at their column's width. Those of the columns `left` are set to the left, and the others right."""
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]

    def pad(cell: str, column: int) -> str:
        spaces = " " * (widths[column] - _width(cell))
        return cell + spaces if column in left else spaces + cell

    return [[pad(cell, column) for column, cell in enumerate(line)] for line in lines]
