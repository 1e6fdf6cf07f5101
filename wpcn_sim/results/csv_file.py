"""Write and read the result CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from wpcn_sim.errors import InputError
from wpcn_sim.files.cells import Row as Line
from wpcn_sim.files.numerals import is_number
from wpcn_sim.files.sheet import Sheet, read_sheet, slug
from wpcn_sim.files.text import read_bytes
from wpcn_sim.results import columns
from wpcn_sim.results.columns import Row, Value

_MEGABYTES = 256
_FORMULA = re.compile(r"'*[=+\-@]")
"""A spreadsheet runs text that starts like this, unless an apostrophe comes first."""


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
    names = [slug(name) for name in sheet.columns]
    if "sum_rate" not in names:
        raise InputError(f"{path}: has no column `sum_rate`; give a CSV that `wpcn-sim run` wrote")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path}: has two columns named `{repeated[0]}`; delete one")
    scheme = names.index("scheme")
    if names.index("sum_rate") < scheme:
        raise InputError(f"{path}: `scheme` must follow the swept columns and come before `sum_rate`; move it there")
    known = set(columns.header([], len(names)))
    wanted = [i for i, name in enumerate(names) if name and (i < scheme or name in known)]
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
    grouped = name in ("epochs", "blocks", "seed") and re.fullmatch(r"[1-9]\d{0,2}(([.,])\d{3})+", cell)
    if grouped and sheet.numerals.decimal_marks != {grouped[2]}:  # A count has no decimals.
        return float(cell.replace(grouped[2], ""))
    numeric = name == "users" or (name.endswith(tuple(columns.SUFFIXES.values())) and cell != "unlimited")
    if column == scheme or (column < scheme and not numeric and not is_number(cell)):
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
    return sheet.number(line, column)
