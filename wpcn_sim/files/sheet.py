"""The one table reader: it finds the header and the data among a file's rows. Curves, traces and results use it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.cells import read_cells
from wpcn_sim.files.header import BROKEN_NUMBER, STEP, first_data_row, header_over, names_in, numeric_width, usual_width
from wpcn_sim.files.numerals import Numerals, is_number
from wpcn_sim.files.roles import fold, slug
from wpcn_sim.files.rows import Row
from wpcn_sim.files.units import Unit

TABLE_MEGABYTES = 64


@dataclass(frozen=True)
class Sheet:
    """Column names ("" where there is none), the rows above the header, and the data rows, all of one width.

    `above` is every row before the data. `between` holds the other rows that come before a data row, by its number.
    """

    name: str
    columns: list[str]
    titles: list[Row]
    rows: list[Row]
    numerals: Numerals
    guessed_encoding: bool = False
    above: list[Row] = field(default_factory=list)
    between: Mapping[int, list[Row]] = field(default_factory=dict)
    unsaved: Mapping[int, int] = field(default_factory=dict)
    words: tuple[str, str] = ("row", "column")
    """What the file calls the rows and columns."""

    def with_rows(self, rows: list[Row]) -> "Sheet":
        return replace(self, rows=rows)

    def numbered_as(self, *columns: int) -> "Sheet":
        """With the decimal mark of these columns, if they show one, whatever the others have."""
        own = Numerals.of(row.cells[column] for row in self.rows for column in columns)
        return replace(self, numerals=own) if own.decimal_marks or own.grouping_marks else self

    def label(self, column: int) -> str:
        return f"{self.words[1]} {column + 1}" + (f" {quoted(self.columns[column])}" if self.columns[column] else "")

    def header_in(self, rows: list[Row]) -> list[str] | None:
        """The column names that rows between the data give, if they give any."""
        width = numeric_width(self.rows[0])
        fitting = [row for row in rows if "=" not in row.text and width <= len(row.cells) <= len(self.columns)]
        names = names_in(self.name, [row for row in fitting if not any(map(is_number, row.cells))], width)[0]
        return names + [""] * (len(self.columns) - len(names)) if names else None

    def refuse_unsaved(self, *columns: int) -> None:
        for column in (column for column in columns if column in self.unsaved):
            raise _unsaved(self.name, self.unsaved[column], self.label(column))

    def describe(self) -> str:
        """The columns with their first values, for a message that asks which to use."""
        first = self.rows[0].cells
        return listing((f"{self.label(i)} (first value {quoted(cell)})" for i, cell in enumerate(first)), 20)

    def has(self, wanted: str) -> bool:
        bare = [re.sub(r"[(\[].*", "", name) for name in self.columns]
        return wanted.isdecimal() or slug(wanted) in map(slug, [*self.columns, *bare])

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
        for cells in (list(map(fold, row.cells)) for row in self.above[len(self.titles) :]):  # One line of several.
            if cells.count(fold(wanted)) == 1 and len(cells) <= len(self.columns):
                return cells.index(fold(wanted))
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
        return InputError(f"{self.name}, {self.words[0]} {row.number}, {self.label(column)}: {message}")


def _unsaved(name: str, row: int, label: str) -> InputError:
    return InputError(
        f"{name}, row {row}, {label}: holds a formula with no saved value, as when a script wrote the workbook; "
        "open it in a spreadsheet program and save it"
    )


def read_sheet(content: bytes, name: str, sheet: str | None = None, header_has: str | None = None) -> Sheet:
    """Read a table. With `header_has`, the header is the row with that cell, and no line is a comment."""
    rows, guessed, unsaved, separator = read_cells(content, name, sheet, comments=header_has is None)
    if header_has is None:
        start = first_data_row(rows)
    else:
        start = next((i + 1 for i, row in enumerate(rows) if header_has in map(slug, row.cells)), len(rows))
    data, between = _data_rows(rows[:start], rows[start:], only_repeats=header_has is not None)
    if not data:
        for column, row_number in unsaved.items():
            raise _unsaved(name, row_number, f"column {column + 1}")
        wanted = f"rows under a header with `{header_has}`" if header_has else "rows of numbers"
        raise InputError(f"{name}: has no {wanted}; check that it is the right file, and that it isn't empty")
    columns, titles = (
        (rows[start - 1].cells, rows[: start - 1]) if header_has else header_over(name, rows[:start], data, separator)
    )
    _refuse_split_numbers(name, data, len(columns), separator)
    width = max(len(columns), max(len(row.cells) for row in data), max(unsaved, default=-1) + 1)
    if width * len(data) > 50_000_000:
        raise InputError(f"{name}: spans over 50,000,000 cells; trim it")
    for row in data:
        row.cells.extend([""] * (width - len(row.cells)))
    numerals = Numerals.of(cell for row in data for cell in row.cells)
    columns = columns + [""] * (width - len(columns))
    return Sheet(name, columns, titles, data, numerals, guessed, rows[:start], between, unsaved)


def _refuse_split_numbers(name: str, data: list[Row], named: int, separator: str | None) -> None:
    allowed = named or usual_width(data)
    for row in (row for row in data if len(row.cells) > allowed and numeric_width(row) > allowed and separator):
        commas = "if commas mark decimals or thousands there, write the numbers with decimal points only"
        fix = commas if separator == "," else "give each column a name in the header, or delete the extra cells"
        raise InputError(f"{name}, row {row.number}: has {len(row.cells)} cells for {allowed} columns; {fix}")


def _data_rows(above: list[Row], rows: list[Row], only_repeats: bool) -> tuple[list[Row], dict[int, list[Row]]]:
    """Set comments, repeated headers and titles apart. Text with a number, or at the end, stays to be reported."""
    repeats = {tuple(row.cells) for row in above}
    keys = {fold(row.cells[0]) for row in above if len(row.cells) == 2 and is_number(row.cells[1]) and row.cells[0]}
    data: list[Row] = []
    between: dict[int, list[Row]] = {}
    waiting: list[Row] = []
    for row in rows:
        apart = tuple(row.cells) in repeats or (row.comment and not only_repeats)
        if not (apart or only_repeats or (is_number(row.cells[-1]) and is_number(row.cells[0]))):
            broken = any(is_number(cell) or (cell and BROKEN_NUMBER.match(cell)) for cell in row.cells)
            apart = not broken or bool(STEP.match(row.text)) or (len(row.cells) == 2 and fold(row.cells[0]) in keys)
        if apart:
            waiting.append(row)
            continue
        data.append(row)
        if waiting:
            between[row.number], waiting = waiting, []
    return data + [row for row in waiting if not row.comment and tuple(row.cells) not in repeats], between


def transposed(sheet: Sheet) -> Sheet:
    """A table whose rows are its columns. The text that leads a row is its name."""
    names, lines = [], []
    for row in sheet.rows:
        leading = list(takewhile(lambda cell: not is_number(cell), row.cells))
        name, *units = [cell for cell in leading if cell] or [""]
        names.append(" ".join([name, *(f"({unit.strip('()[]')})" for unit in units)]))
        lines.append(row.cells)
    skip = min(next((i for i, cell in enumerate(cells) if is_number(cell)), len(cells)) for cells in lines)
    rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*lines, strict=True), 1) if number > skip]
    return Sheet(sheet.name, names, [], rows, sheet.numerals, above=sheet.above, words=sheet.words[::-1])
