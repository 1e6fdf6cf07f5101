"""A result as a table for a paper: a row per sweep point, and a scheme per column."""

import math
import re
from collections.abc import Callable
from functools import cache, partial

from wpcn_sim.errors import InputError
from wpcn_sim.files.units import Unit, find_unit
from wpcn_sim.plotting import labels
from wpcn_sim.plotting.text import for_latex, parts
from wpcn_sim.results.summary import padded
from wpcn_sim.terms import columns
from wpcn_sim.terms.plot_settings import View

_MOST_DIGITS = 6
_DIGITS_WITHOUT_INTERVAL = 5


def rounded(value: float, width: float | None) -> tuple[str, str | None]:
    """The value and its half-width, both to the place of the half-width's first digit.

    >>> rounded(2.17963, 0.00042), rounded(2.17963, 0.096), rounded(1234.5, 31), rounded(3.0, 0.0)
    (('2.1796', '0.0004'), ('2.2', '0.1'), ('1230', '30'), ('3', None))
    """
    if not width or width < abs(value) * 10.0**-_MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS if width else _DIGITS_WITHOUT_INTERVAL}g}", None
    places = -math.floor(math.log10(float(f"{width:.0e}")) + 1e-9)
    first, second = (f"{round(number, places) + 0:.{max(places, 0)}f}" for number in (value, width))
    return first, second


def tables(view: View, latex: bool, intervals: bool, warn: Callable[[str], None], digits: int | None = None) -> str:
    """One for each column that the view shows."""
    escape = partial(for_latex, warn=cache(warn)) if latex else _for_markdown
    swept = columns.swept_keys(view.rows[0])
    keys = [key for key in swept if len({row[key] for row in view.rows}) > 1] or swept
    units = [find_unit(view.units.get(key, ""), every=True) for key in keys]
    schemes = list(dict.fromkeys(str(row["scheme"]) for row in view.rows))
    header = [*(labels.table_heading(key, unit) for key, unit in zip(keys, units, strict=True)), *schemes]
    texts = []
    for axis, column in [(each, name) for each in view.ys for name in each.columns]:
        if column == columns.CDF:
            raise InputError("a CDF makes no table; choose a column with --y, such as sum_rate")
        points: dict[tuple[columns.Value | None, ...], dict[str, str]] = {}
        for row in view.rows:
            cell = _cell(row, column, axis.unit, intervals)
            if latex and cell:
                cell = "${}$".format(re.sub(r"e([-+])0*(\d+)", _power_of_ten, cell).replace("±", r"\pm"))
            points.setdefault(tuple(row[key] for key in keys), {})[str(row["scheme"])] = cell
        lines = [list(map(escape, header))]
        for point, cells in points.items():
            values = [escape(labels.value_text(value, unit)) for value, unit in zip(point, units, strict=True)]
            lines.append([*values, *(cells.get(scheme) or ("--" if latex else "–") for scheme in schemes)])
        with_widths = any("±" in cell or "\\pm" in cell for cells in points.values() for cell in cells.values())
        title = escape(labels.axis_label((column,), axis.unit)) + escape(", with 95% intervals") * with_widths
        texts.append((_latex if latex else _markdown)(title, padded(lines, left=()), len(keys)))
    return "\n\n".join(texts)


def _power_of_ten(match: re.Match[str]) -> str:
    return rf"\times 10^{{{match[1].strip('+')}{match[2]}}}"


def _cell(row: columns.Row, column: str, unit: Unit | None, intervals: bool) -> str:
    value, width = row[column], row.get(columns.interval_column(column))
    if not isinstance(value, int | float) or (unit and unit.decibels and value <= 0):
        return ""
    if column in columns.COUNTS:
        return f"{value:.0f}"
    high = value + float(width or 0)
    value, high = (float(unit.from_si(end)) if unit else end for end in (value, high))
    number, half = rounded(value, high - value)
    return f"{number} ± {half}" if half and intervals else number


def _for_markdown(text: str) -> str:
    pieces = enumerate(parts(text))
    return "".join(
        f"${p}$".replace("|", r"\vert ") if i % 2 else re.sub(r"[\\|*_`<>\[\]$~&]", r"\\\g<0>", p) for i, p in pieces
    )


def _markdown(title: str, lines: list[list[str]], _: int) -> str:
    rule = ["-" * max(len(cell) - 1, 2) + ":" for cell in lines[0]]
    return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in (lines[0], rule, *lines[1:]))])


def _latex(title: str, lines: list[list[str]], keys: int) -> str:
    header, *body = (" & ".join(line) + r" \\" for line in lines)
    count = len(lines[0])
    span = "& " * keys + rf"\multicolumn{{{count - keys}}}{{c}}{{{title}}} \\ \cmidrule(l){{{keys + 1}-{count}}}"
    opening = [rf"\begin{{tabular}}{{{'r' * count}}}", r"\toprule", span, header, r"\midrule"]
    return "\n".join([*opening, *body, r"\bottomrule", r"\end{tabular}"])
