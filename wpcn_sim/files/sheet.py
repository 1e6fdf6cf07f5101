"""The one table reader: it finds the header and the data among a file's rows. Curves, traces and results use it."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.cells import read_cells
from wpcn_sim.files.numerals import Numerals, is_number
from wpcn_sim.files.rows import Row
from wpcn_sim.files.units import Unit, find_unit, plain

TABLE_MEGABYTES = 64
_STEP = re.compile(r"\W*(\.?step\b|[^\W\d][\w .()/]{0,40}(:[\w ]*)?=)", re.I)
"""A simulator's line between two sweeps."""
_BROKEN_NUMBER = re.compile(r"[-+]?\.?\d|[-+]?(nan|inf(inity)?|n/?a|null|none|-*)$|#", re.I)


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

    def label(self, column: int) -> str:
        return f"{self.words[1]} {column + 1}" + (f" {quoted(self.columns[column])}" if self.columns[column] else "")

    def header_in(self, rows: list[Row]) -> list[str] | None:
        """The column names that rows between the data give, if they give any."""
        width = _numeric_width(self.rows[0])
        fitting = [row for row in rows if "=" not in row.text and width <= len(row.cells) <= len(self.columns)]
        names = _header([row for row in fitting if not any(map(is_number, row.cells))], width)[0]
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


def fold(text: str) -> str:
    """Text as it is compared: letter case and spacing don't count."""
    return " ".join(plain(text).casefold().split())


def slug(name: str) -> str:
    """`Frequency (MHz)` as `frequency_mhz`."""
    return "_".join(re.findall(r"[^\W_]+|%", fold(name)))


def header_unit(name: str, every: bool = False) -> Unit | None:
    """The unit in a column's name: all of a bracket, or else the last word."""
    name = plain(name)
    find = partial(find_unit, every=every)
    brackets = re.findall(r"[(\[{]\s*(?:in )?([^()\[\]{}]*)[)\]}]", name)
    units = {unit for text in brackets if (unit := find(text))}
    if not units and not (brackets and name[-1] in ")]}" and re.search(r"\d", brackets[-1]) is None):
        bare = re.sub(r"[(\[{].*?[)\]}]", " ", name).strip()
        units = {unit} if (unit := find(re.split(r"[\s_/,.:-]|(?=%)", bare)[-1])) else set()
    return units.pop() if len(units) == 1 else None


def read_sheet(content: bytes, name: str, sheet: str | None = None, header_has: str | None = None) -> Sheet:
    """Read a table. With `header_has`, the header is the row with that cell, and no line is a comment."""
    rows, guessed, unsaved = read_cells(content, name, sheet, comments=header_has is None)
    if header_has is None:
        start = _first_data_row(rows)
    else:
        start = next((i + 1 for i, row in enumerate(rows) if header_has in map(slug, row.cells)), len(rows))
    data, between = _data_rows(rows[:start], rows[start:], only_repeats=header_has is not None)
    if not data:
        for column, row_number in unsaved.items():
            raise _unsaved(name, row_number, f"column {column + 1}")
        wanted = f"rows under a header with `{header_has}`" if header_has else "rows of numbers"
        raise InputError(f"{name}: has no {wanted}; check that it is the right file, and that it isn't empty")
    for row in rows[:start]:
        if re.fullmatch(r"1[.,]0e[-+]\d+ ?\*", row.text.strip()):
            raise InputError(f"{name}, row {row.number}: is MATLAB's rounded display; save the matrix with writematrix")
    usual = Counter(_numeric_width(row) for row in data[:300]).most_common(1)[0][0]
    columns, titles = (rows[start - 1].cells, rows[: start - 1]) if header_has else _header(rows[:start], usual)
    if not columns and start and _has_row_names(rows[start - 1], data, usual):
        columns, titles = ["", *rows[start - 1].cells], rows[: start - 1]
    allowed = len(columns) or usual
    for row in data:
        if len(row.cells) > allowed and _numeric_width(row) > allowed:
            raise InputError(
                f"{name}, row {row.number}: has {len(row.cells)} cells where the table has {allowed} columns; "
                "if commas mark decimals or thousands there, write the numbers with decimal points only"
            )
    width = max(len(columns), max(len(row.cells) for row in data), max(unsaved, default=-1) + 1)
    if width * len(data) > 50_000_000:
        raise InputError(f"{name}: spans over 50,000,000 cells; trim it")
    for row in data:
        row.cells.extend([""] * (width - len(row.cells)))
    numerals = Numerals.of(cell for row in data for cell in row.cells)
    columns = columns + [""] * (width - len(columns))
    return Sheet(name, columns, titles, data, numerals, guessed, rows[:start], between, unsaved)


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
            broken = any(is_number(cell) or (cell and _BROKEN_NUMBER.match(cell)) for cell in row.cells)
            apart = not broken or bool(_STEP.match(row.text)) or (len(row.cells) == 2 and fold(row.cells[0]) in keys)
        if apart:
            waiting.append(row)
            continue
        data.append(row)
        if waiting:
            between[row.number], waiting = waiting, []
    return data + [row for row in waiting if not row.comment and tuple(row.cells) not in repeats], between


def _has_row_names(header: Row, data: list[Row], width: int) -> bool:
    """R's write.table names every column but the first, which numbers or names the rows."""
    firsts = [row.cells[0] for row in data[:300]]
    numbered = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    uniform = all(len(row.cells) == width == len(header.cells) + 1 for row in data[:300])
    # In `1,0,5` under a header of two, the second comma may mark decimals.
    split = all(re.fullmatch(r"-?\d+ \d+(e[-+]?\d+)?", " ".join(row.cells[-2:]), re.I) for row in data[:300])
    named = (numbered and not split) or not any(map(is_number, firsts))
    return uniform and named and not header.comment and not any(map(is_number, header.cells))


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
        if row.comment or not cells or _STEP.match(row.text):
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
    above = [row for row in above if not _is_remark(row)]
    for index in sorted(range(len(above)), key=lambda i: (above[i].comment, -i)):
        cells = above[index].cells
        if index and len(cells) > 1 and _only_units(cells) and len(names := above[index - 1].cells) >= len(cells):
            units = [cell.strip("()[] ") for cell in cells] + [""] * len(names)
            merged = [f"{n} ({unit})" if unit.strip("-") else n for n, unit in zip(names, units, strict=False)]
            return [_first_line(name) for name in merged], above[: index - 1]
        if len(cells) >= width or (len(cells) > 1 and not above[index].comment and all(map(header_unit, cells))):
            return [_first_line(cell) for cell in cells], above[:index]
    return [], above


def _is_remark(row: Row) -> bool:
    """A step line or a rule of dashes may have as many cells as the header, which may hold an `=` of its own."""
    is_step = (
        "=" in row.text
        and _STEP.match(row.text)
        and ("=" in row.cells[0] or row.cells[1:2] == ["="] or fold(row.text).startswith("step"))
    )
    return bool(is_step and not all(map(header_unit, row.cells))) or not row.text.strip("-=_#* ")


def _only_units(cells: list[str]) -> bool:
    units = [cell.strip("()[] ") for cell in cells]
    every = all(unit in ("", "-") or find_unit(unit, every=True) for unit in units)
    return any(find_unit(unit, every) for unit in units) and all(len(unit) <= 8 and " " not in unit for unit in units)


def _first_line(name: str) -> str:
    """A wrapped name on one line. Simulators add lines of `key : value`, which are dropped."""
    first, *rest = name.split("\n")
    return " ".join([first.strip(), *(line.strip() for line in rest if ":" not in line)]).strip()
