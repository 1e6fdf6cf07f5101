"""Split a delimited text file or a workbook into rows of text cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.numerals import is_number
from wpcn_sim.files.text import decode

_COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/|VALUE|REF|NUM|NAME)|%(?![,;\t|])|//|!)+", re.I)
_END_COMMENT = re.compile(r"^([-+.\d\s][^\"#]*?)\s#\s.*$")
_WORD = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s?[(\[][^)\]]{0,30}[)\]])?|\S+)')
_SPACES = " "
_UNPACKED_LIMIT = 200 * 2**20
_CELL_LIMIT = 20_000_000


class Row(NamedTuple):
    number: int
    """The line or worksheet row, from 1."""
    cells: list[str]
    comment: bool = False


class Cells(NamedTuple):
    rows: list[Row]
    """Without blank rows, and without empty cells at the end of a row."""
    guessed_encoding: bool = False


def read_cells(content: bytes, name: str, sheet: str | None = None, comments: bool = True) -> Cells:
    if content.startswith(b"PK\x03\x04"):
        return Cells(_workbook_rows(content, name, sheet))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or encrypted Excel workbook; save it as .xlsx or .csv")
    if sheet is not None:
        raise InputError(f"{name}: is not a workbook, so it has no sheets; remove `sheet`")
    text, guessed = decode(content, name)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*', lines[0], re.I):
        separator, lines[0] = declared[1], ""
    else:
        separator = max("\t;|," + _SPACES, key=lambda candidate: _fitness(lines, candidate, comments))
    try:
        return Cells(list(_split(lines, separator, comments)), guessed)
    except csv.Error as error:
        raise InputError(f"{name}, {error}; look for a quotation mark that is never closed") from None


def _fitness(lines: list[str], separator: str, comments: bool) -> float:
    """How much of the start of the file turns into numbers when split this way."""
    rows = []
    with suppress(csv.Error):  # It is reported once the separator is chosen.
        for row in islice(_split(lines, separator, comments), 300):
            rows += [] if row.comment else [row.cells]
    score = sum(sum(map(is_number, cells[:50])) / len(cells[:50]) for cells in rows if len(cells) > 1)
    # Tabs are white space too, but splitting at them keeps empty cells and names with spaces.
    return score * 0.7 if separator == _SPACES else score


def _split(lines: list[str], separator: str, comments: bool) -> Iterator[Row]:
    def split_line(line: str) -> list[str]:
        if separator != _SPACES:
            return [cell.strip('" ') for cell in line.split(separator)]
        if re.search(r"\S {2,}\S", line) and not is_number(line.split()[0]):  # Aligned names may hold a space.
            return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]

    source = iter(enumerate(lines, 1))
    for number, line in source:
        marker = _COMMENT.match(line) if comments else None
        if comments and not marker and "#" in line and len(line) < 1000:
            line = _END_COMMENT.sub(r"\1", line)
        if marker:
            cells = split_line(line[marker.end() :])
        elif '"' in line and separator != _SPACES:
            cells = _quoted_record(number, line, source, separator)
        else:
            cells = split_line(line)
        if row := _row(number, cells, bool(marker) or (comments and _starts_as_comment(cells))):
            yield row


def _quoted_record(number: int, line: str, following: Iterator[tuple[int, str]], separator: str) -> list[str]:
    """One record, which takes further lines while a quoted cell is open."""

    def lines() -> Iterator[str]:
        yield line + "\n"
        yield from (later + "\n" for _, later in following)
        raise csv.Error("the file ends inside a quoted cell")

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise csv.Error(f"row {number}: {error}") from None


def _starts_as_comment(cells: list[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0] + ","))


def _row(number: int, cells: list[str], comment: bool) -> Row | None:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, comment) if cells else None


def _workbook_rows(content: bytes, name: str, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions that don't affect values.
            if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_LIMIT:
                raise ValueError(f"it unpacks to more than {_UNPACKED_LIMIT >> 20} MB")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {page.title: _sheet_rows(page) for page in book.worksheets}
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"{name}: can't be read as an .xlsx workbook ({error}); save it again, or as .csv") from None
    if sheet is None:
        found = [t for t, rows in sheets.items() if sum(any(map(is_number, row.cells)) for row in rows[:300]) > 1]
        found = found or [title for title, rows in sheets.items() if rows][:1]
        if len(found) > 1:
            raise InputError(f"{name}: has numbers on several sheets ({listing(found)}); choose one with `sheet`")
    else:
        found = [title for title in sheets if title.casefold() == sheet.casefold()]
        if not found:
            raise InputError(f"{name}: has no sheet {quoted(sheet)}; choose from {listing(sheets)}")
    return sheets[found[0]] if found else []


def _sheet_rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # Some programs record a wrong size.
    rows, seen = [], 0
    for number, cells in enumerate(page.iter_rows(), 1):
        seen += len(cells) + 1
        if seen > _CELL_LIMIT:
            raise ValueError(f"a sheet spans more than {_CELL_LIMIT:,} cells")
        texts = [_cell_text(cell) for cell in cells]
        if row := _row(number, texts, _starts_as_comment(texts)):
            rows.append(row)
    return rows


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if type(cell.value) not in (int, float):
        return str(cell.value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):  # The sheet shows 0.3 as 30%.
        return f"{100 * cell.value:.15g}%"
    return repr(cell.value)
