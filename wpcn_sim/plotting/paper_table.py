"""A result as a table for a paper: a row per sweep point, and a scheme per column."""

from functools import cache, partial

from wpcn_sim.errors import InputError
from wpcn_sim.files.units import Unit, find_unit
from wpcn_sim.plotting import labels, latex_table
from wpcn_sim.plotting.decimals import Rounded, rounded
from wpcn_sim.plotting.latex_table import PaperTable
from wpcn_sim.plotting.text import Warn, for_markdown
from wpcn_sim.results.summary import padded
from wpcn_sim.terms import columns
from wpcn_sim.terms.choices import MOST_DIGITS
from wpcn_sim.terms.plot_settings import View

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def tables(view: View, latex: bool, intervals: bool, warn: Warn, digits: int | None = None) -> str:
    """One for each column that the view shows."""
    if digits is not None and (type(digits) is not int or not 1 <= digits <= MOST_DIGITS):
        raise InputError(f"digits: must be a whole number from 1 to {MOST_DIGITS}, not {digits!r}")
    write = partial(latex_table.source if latex else _markdown, warn=cache(warn))
    shown = [(axis.unit, column) for axis in view.ys for column in axis.columns]
    return "\n\n".join(write(_table(view, column, unit, latex, intervals, digits)) for unit, column in shown)


def _table(view: View, column: str, unit: Unit | None, latex: bool, intervals: bool, digits: int | None) -> PaperTable:
    if column == columns.CDF:
        raise InputError("a CDF makes no table; choose a column with --y, such as sum_rate")
    swept = columns.swept_keys(view.rows[0])
    keys = [key for key in swept if len({row[key] for row in view.rows}) > 1] or swept
    units = [find_unit(view.units.get(key, ""), every=True) for key in keys]
    found = {(tuple(row[key] for key in keys), str(row["scheme"])): _estimate(row, column, unit) for row in view.rows}
    points, schemes = dict.fromkeys(point for point, _ in found), dict.fromkeys(scheme for _, scheme in found)
    estimates = {place: estimate for place, estimate in found.items() if estimate}
    measure = columns.measure_of(column)
    differences = bool((measure and measure.unit == "%") or (unit and unit.decibels))
    cells = rounded(list(estimates.values()), digits, differences)
    if column in columns.COUNTS:
        cells = [Rounded(f"{value:.0f}", None, 0, True) for value, _ in estimates.values()]
    widest = max((width for _, width in estimates.values()), default=0.0) * intervals
    in_cells = bool(widest) and not all(cell.slight for cell in cells)
    texts = {place: _text(cell, in_cells, latex) for place, cell in zip(estimates, cells, strict=True)}
    rows = [
        [(labels.value_text(value, unit), "") for value, unit in zip(point, units, strict=True)]
        + [texts.get((point, scheme), ("–", "")) for scheme in schemes]
        for point in points
    ]
    note = ""
    if widest and not in_cells:
        (bound,) = rounded([(widest, 0.0)], 1)
        if -5 <= bound.power < 0:
            bound = Rounded(f"{widest:.{-bound.power}f}", None, 0, True)
        note = f"The widest 95% interval is ±{_text(bound, False, latex)[0]}."
    title = labels.axis_label((column,), unit) + ", with 95% intervals" * in_cells
    return PaperTable(title, [*map(labels.table_heading, keys, units), *schemes], len(keys), rows, note)


def _estimate(row: columns.Row, column: str, unit: Unit | None) -> tuple[float, float] | None:
    """A value and its half-width, in the unit shown."""
    value, width = row[column], row.get(columns.interval_column(column))
    if not isinstance(value, int | float) or (unit and unit.decibels and value <= 0):
        return None
    value, high = (float(unit.from_si(end)) if unit else end for end in (value, value + float(width or 0)))
    return value, high - value


def _text(cell: Rounded, with_width: bool, latex: bool) -> tuple[str, str]:
    """The value, and its interval if that can stand on another line."""
    value, width = cell.value, cell.width if with_width else None
    if cell.power:
        value = f"({value} ± {width})" if width else value
        value += rf"{{\times}}10^{{{cell.power}}}" if latex else f" × 10{str(cell.power).translate(_RAISED)}"
        width = None
    if latex:
        return "${}$".format(value.replace("±", r"\pm")), rf"$\pm {width}$" if width else ""
    return value, f"± {width}" if width else ""


def _markdown(table: PaperTable, warn: Warn) -> str:
    texts = [table.headings, *([" ".join(filter(None, cell)) for cell in row] for row in table.rows)]
    header, *body = padded([[for_markdown(text, warn) for text in line] for line in texts], left=())
    rule = ["-" * max(len(cell) - 1, 2) + ":" for cell in header]
    lines = [for_markdown(table.title, warn), "", *(f"| {' | '.join(line)} |" for line in (header, rule, *body))]
    return "\n".join(lines + ["", table.note] * bool(table.note))
