"""The one table reader: it finds the header and the data among a file's rows. Curves, traces and results use it."""

import re
from collections import Counter
from dataclasses import dataclass

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.cells import Row, read_cells
from wpcn_sim.files.numerals import Numerals, is_number
from wpcn_sim.files.units import Unit, find_unit, plain

TABLE_MEGABYTES = 64
_BROKEN_NUMBER = re.compile(r"[-+]?\.?\d|[-+]?(nan|inf(inity)?|n/?a|null|none|-*)$|#", re.I)


@dataclass(frozen=True)
class Sheet:
    """Column names ("" where there is none), the rows above the header, and the data rows, all of one width."""

    name: str
    columns: list[str]
    titles: list[Row]
    rows: list[Row]
    numerals: Numerals
    guessed_encoding: bool

    def label(self, column: int) -> str:
        return f"column {column + 1}" + (f" {quoted(self.columns[column])}" if self.columns[column] else "")

    def describe(self) -> str:
        """The columns with their first values, for a message that asks which to use."""
        first = self.rows[0].cells
        return listing((f"{self.label(i)} (first value {quoted(cell)})" for i, cell in enumerate(first)), 20)

    def find(self, wanted: str) -> int:
        """The column with this name or number from 1. The name may leave out the unit in brackets."""
        for key in (fold, slug, lambda name: slug(re.sub(r"[(\[].*", "", name))):
            found = [i for i, name in enumerate(self.columns) if key(name) and key(name) == key(wanted)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.name}: several columns are named {quoted(wanted)}; give the column's number")
        if re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        raise InputError(
            f"{self.name}: has no column {quoted(wanted)}; give a name or a number from 1. It has {self.describe()}"
        )

    def quantity(self, row: Row, column: int) -> tuple[float, Unit | None]:
        try:
            return self.numerals.read(row.cells[column])
        except InputError as error:
            raise self.error(row, column, f"{error}; correct it or delete the row") from None

    def number(self, row: Row, column: int) -> float:
        value, unit = self.quantity(row, column)
        if unit:
            raise self.error(row, column, f"{quoted(row.cells[column])} has a unit; write a bare number")
        return value

    def error(self, row: Row, column: int, message: str) -> InputError:
        return InputError(f"{self.name}, row {row.number}, {self.label(column)}: {message}")


def fold(text: str) -> str:
    """Text as it is compared: letter case and spacing don't count."""
    return " ".join(plain(text).casefold().split())


def slug(name: str) -> str:
    """`Frequency (MHz)` as `frequency_mhz`."""
    return "_".join(re.findall(r"[^\W_]+|%", fold(name)))


def header_unit(name: str) -> Unit | None:
    """The unit in a column's name: all of a bracket, or else the last word."""
    name = plain(name)
    brackets = re.findall(r"[(\[{]\s*(?:in )?([^()\[\]{}]*)[)\]}]", name)
    units = {unit for text in brackets if (unit := find_unit(text))}
    if not units and not (brackets and name[-1] in ")]}" and re.search(r"\d", brackets[-1]) is None):
        bare = re.sub(r"[(\[{].*?[)\]}]", " ", name).strip()
        units = {unit} if (unit := find_unit(re.split(r"[\s_/,.:-]|(?=%)", bare)[-1])) else set()
    return units.pop() if len(units) == 1 else None


def read_sheet(content: bytes, name: str, sheet: str | None = None, header_has: str | None = None) -> Sheet:
    """Read a table. With `header_has`, the header is the row with that cell, and no line is a comment."""
    rows, guessed = read_cells(content, name, sheet, comments=header_has is None)
    if header_has is None:
        start = _first_data_row(rows)
    else:
        start = next((i + 1 for i, row in enumerate(rows) if header_has in map(slug, row.cells)), len(rows))
    data = [row for row in rows[start:] if header_has or not row.comment]
    if not data:
        wanted = f"rows under a header with `{header_has}`" if header_has else "rows of numbers"
        raise InputError(f"{name}: has no {wanted}; check that it is the right file, and that it isn't empty")
    usual = Counter(_numeric_width(row) for row in data[:300]).most_common(1)[0][0]
    columns, titles = (rows[start - 1].cells, rows[: start - 1]) if header_has else _header(rows[:start], usual)
    above = {tuple(row.cells) for row in rows[:start]}
    data = [row for row in data if tuple(row.cells) not in above] or data  # Appended runs repeat the header.
    allowed = len(columns) or usual
    for row in data:
        if len(row.cells) > allowed and _numeric_width(row) > allowed:
            raise InputError(
                f"{name}, row {row.number}: has {len(row.cells)} cells where the table has {allowed} columns; "
                "if commas mark decimals or thousands there, write the numbers with decimal points only"
            )
    width = max(len(columns), max(len(row.cells) for row in data))
    if width * len(data) > 50_000_000:
        raise InputError(f"{name}: spans over 50,000,000 cells; trim it")
    for row in data:
        row.cells.extend([""] * (width - len(row.cells)))
    numerals = Numerals.of(cell for row in data for cell in row.cells)
    return Sheet(name, columns + [""] * (width - len(columns)), titles, data, numerals, guessed)


def is_xy_header(cells: list[str]) -> bool:
    """Whether this is the `X,Y,X,Y` row of WebPlotDigitizer's wide export."""
    return len(cells) >= 2 and [fold(cell) for cell in cells] == ["x", "y"] * (len(cells) // 2)


def _numeric_width(row: Row) -> int:
    return next((i + 1 for i in reversed(range(len(row.cells))) if is_number(row.cells[i])), 0)


def _first_data_row(rows: list[Row]) -> int:
    """The first row with numbers where most rows have them. A broken number counts, so that it is reported."""
    if xy := [i for i, row in enumerate(rows[:20]) if is_xy_header(row.cells)]:
        return xy[0] + 1
    patterns = Counter(
        tuple(i for i, cell in enumerate(row.cells) if is_number(cell)) for row in rows[:1000] if not row.comment
    )
    numeric = max(patterns, key=lambda pattern: len(pattern) * patterns[pattern], default=())
    for index, row in enumerate(rows):
        cells = [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]
        if row.comment or not cells:
            continue
        text = [plain(cell) for cell in cells if not is_number(cell)]
        if len(text) < len(cells):
            # A row with some numbers may still be a title or a header, but not once there has been a header.
            after_header = index > 0 and _names_only(rows[index - 1], numeric) and len(cells) == len(numeric)
            before_header = any(_names_only(later, numeric) for later in rows[index + 1 : index + 30])
            dirty = all(_BROKEN_NUMBER.match(cell) or re.search(r"\d", cell) for cell in text)
            if not text or ((dirty or after_header) and not before_header):
                return index
        elif all(_BROKEN_NUMBER.match(cell) and not re.search(r"[\d#]", cell) for cell in text) and len(numeric) == 1:
            return index
    return len(rows)


def _names_only(row: Row, columns: tuple[int, ...]) -> bool:
    return not row.comment and all(i < len(row.cells) and row.cells[i] and not is_number(row.cells[i]) for i in columns)


def _header(above: list[Row], width: int) -> tuple[list[str], list[Row]]:
    """The column names, and the rows before them. A row of units joins the row of names over it."""
    for index in sorted(range(len(above)), key=lambda i: (above[i].comment, -i)):
        cells = above[index].cells
        if index and len(cells) > 1 and _only_units(cells) and len(names := above[index - 1].cells) >= len(cells):
            units = [cell.strip("()[] ") for cell in cells] + [""] * len(names)
            merged = [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=False)]
            return [_first_line(name) for name in merged], above[: index - 1]
        if len(cells) >= width or (len(cells) > 1 and not above[index].comment and all(map(header_unit, cells))):
            return [_first_line(cell) for cell in cells], above[:index]
    return [], above


def _only_units(cells: list[str]) -> bool:
    units = [cell.strip("()[] ") for cell in cells]
    return any(map(find_unit, units)) and all(len(unit) <= 8 and " " not in unit for unit in units)


def _first_line(name: str) -> str:
    """A wrapped name on one line. Simulators add lines of `key : value`, which are dropped."""
    first, *rest = name.split("\n")
    return " ".join([first.strip(), *(line.strip() for line in rest if ":" not in line)]).strip()
