"""Write and read the result CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from wpcn_sim.errors import InputError
from wpcn_sim.files.numerals import is_number, last_place
from wpcn_sim.files.roles import fold, slug
from wpcn_sim.files.rows import Row as Line
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.text import read_bytes
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row, Value

_MEGABYTES = 256
_FORMULA = re.compile(r"'*[=+\-@]")
"""A spreadsheet runs text that starts like this, unless an apostrophe comes first."""


_NUMERIC = ("_w", "_m", "_w2", "battery_j", "duration_s", "bandwidth_hz", "_w_per_hz", "shadowing_db")
"""The swept columns that never hold a name."""
_LEAST_DIGITS = 5
"""Any cell is taken as good to this many, since an exact 3 is written `3`."""


class Printed(float):
    """A number from a file. `slack` is how far the rounding of its cell may have moved it."""

    slack = 0.0

    def __new__(cls, value: float, cell: str = "") -> "Printed":
        number = super().__new__(cls, value)
        number.slack = last_place(value, cell, _LEAST_DIGITS)
        return number


def _cell(value: Value | None) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, float):
        return repr(value).removesuffix(".0")  # The shortest text that gives the same float back.
    return "" if value is None else str(value)


def to_csv(header: Sequence[str], rows: Iterable[Iterable[Value | None]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def read_result(path: Path) -> tuple[list[Row], bool]:
    """The rows of a result, which a spreadsheet may have saved again, and whether its encoding was a guess."""
    sheet = read_sheet(read_bytes(path, _MEGABYTES), str(path), header_has="scheme")
    names = [fold(name) if columns.cdf_rate(fold(name)) is not None else slug(name) for name in sheet.columns]
    if "sum_rate" not in names:
        raise InputError(f"{path}: has no column `sum_rate`; give a CSV that `wpcn-sim run` wrote")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path}: has two columns named `{repeated[0]}`; delete one")
    scheme = names.index("scheme")
    if names.index("sum_rate") < scheme:
        raise InputError(f"{path}: `scheme` must follow the swept columns and come before `sum_rate`; move it there")
    wanted = [i for i, name in enumerate(names) if name and (i <= scheme or columns.measure_of(name))]
    rows: dict[tuple[Value | None, ...], Row] = {}
    for line in sheet.rows:
        if not any(line.cells[1:]):
            continue  # A remark.
        row = {names[i]: _value(sheet, line, i, scheme, names[i]) for i in wanted}
        if rows.setdefault(identity(row), row) is not row:
            raise InputError(f"{path}, row {line.number}: repeats an earlier point and scheme; delete one")
    if not rows:
        raise InputError(f"{path}: has no rows of results; run the scenario again")
    return list(rows.values()), sheet.guessed_encoding


def identity(row: Row) -> tuple[Value | None, ...]:
    """A row's point and scheme. Numbers are rounded, since a spreadsheet drops their last digits."""
    values = [row[key] for key in sorted(columns.swept_keys(row))]
    return (*(float(f"{v:.9g}") if isinstance(v, float) and v % 1 else v for v in values), row["scheme"])


def _value(sheet: Sheet, line: Line, column: int, scheme: int, name: str) -> Value | None:
    cell = line.cells[column]
    if not cell:
        if column <= scheme or name == "sum_rate":
            raise sheet.error(line, column, "the cell is empty; fill it in or delete the row")
        return None
    grouped = name in columns.COUNTS and re.fullmatch(r"[1-9]\d{0,2}(([.,])\d{3})+", cell)
    if grouped and sheet.numerals.decimal_marks != {grouped[2]}:  # A count has no decimals.
        return float(cell.replace(grouped[2], ""))
    numeric = name == "users" or (name.endswith(_NUMERIC) and cell != columns.UNLIMITED)
    if (column >= scheme and name in columns.TEXTS) or (column < scheme and not numeric and not is_number(cell)):
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
    return Printed(sheet.number(line, column), cell)
