"""Split a delimited text file into rows of text cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate, islice

from wpcn_sim.errors import InputError
from wpcn_sim.files.numerals import IMAGINARY, complex_value, is_number
from wpcn_sim.files.rows import COMMENT, Cells, Row, make_row, starts_as_comment
from wpcn_sim.files.text import ZIP, decode

_END_COMMENT = re.compile(r"^([-+.\d\s][^\"#]*?)\s#\s.*$")
_WORD = re.compile(r'"([^"]*)"|([^\s(\[]+(?:\s?[(\[][^)\]]{0,30}[)\]])?|\S+)')
_SPACES = " "
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) {{0,12}}(\+ ?-|[-+]) ?(?={IMAGINARY}(?![\w.]))", re.I)
_WIDEST = 50_000
"""Cells in a line: more than a trace has users, or a curve points."""


def read_cells(content: bytes, name: str, sheet: str | None = None, comments: bool = True) -> Cells:
    if content.startswith(ZIP):
        from wpcn_sim.files.workbook import read_workbook

        return read_workbook(content, name, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or encrypted Excel workbook; save it as .xlsx or .csv")
    text, guessed = decode(content, name)
    if name.casefold().endswith(".json") or re.match(r'\s*(\[\s*[\[{]|\{\s*")', text):
        raise InputError(f"{name}: JSON is not read; save the numbers as a .csv table, or as .npy with numpy.save")
    lines = text.split("\n")
    for first in range(min(len(lines), 50) if comments else 0):  # A header may be wrapped inside its brackets.
        depths = list(accumulate(line.count("(") - line.count(")") for line in lines[first : first + 9]))
        if depths[0] > 0 and 0 in depths and '"' not in lines[first] and not COMMENT.match(lines[first]):
            last = first + depths.index(0) + 1
            lines[first:last] = [" ".join(lines[first:last]), *[""] * (last - first - 1)]
    for number, line in enumerate(lines[:50], 1):
        if len(line) > _WIDEST and len(re.split(r"\d[^\d.eE+-]+(?=[-+.\d])", line, maxsplit=3 * _WIDEST)) > 3 * _WIDEST:
            raise InputError(f"{name}, row {number}: has over {_WIDEST:,} cells; save the table with a row per reading")
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*', lines[0], re.I):
        separator, lines[0] = declared[1], ""
    else:
        separator = max("\t;|," + _SPACES, key=lambda candidate: _fitness(lines, candidate, comments))
    try:
        return Cells(list(_split(lines, separator, comments)), guessed, separator=separator)
    except csv.Error as error:
        raise InputError(f"{name}, {error}; look for a quotation mark that is never closed") from None


def _fitness(lines: list[str], separator: str, comments: bool) -> float:
    """How much of the start of the file turns into numbers when split this way."""
    rows = []
    with suppress(csv.Error):  # It is reported once the separator is chosen.
        starts = (line if '"' in line else line[:3000] for line in lines)
        for row in islice(_split(starts, separator, comments), 300):
            rows += [] if row.comment else [row.cells]
    if separator == ",":
        # In `north;1,5` the comma marks decimals. So it does in `north 1,5`, if the header has no comma either.
        headers = [cells for cells in rows if not any(map(is_number, cells))]
        marks = r";|\t " if headers and all(len(cells) == 1 for cells in headers) else r";|\t"
        rows = [cells for cells in rows if not (len(cells) == 2 and re.search(rf"[{marks}][-+]?\d+$", cells[0]))]
    # A comma inside `0,1+0,2i` leaves numbers on both its sides.
    wholes = (cells for cells in rows if len(cells) > 1 or (separator == "\t" and complex_value(cells[0]) is not None))
    score = sum(sum(map(is_number, cells[:50])) / len(cells[:50]) for cells in wholes)
    # Tabs are white space too, but splitting at them keeps empty cells and names with spaces.
    return score * 0.7 if separator == _SPACES else score


def _split(lines: Iterable[str], separator: str, comments: bool) -> Iterator[Row]:
    def split_line(line: str) -> list[str]:
        if separator != _SPACES:
            return [cell.strip('" ') for cell in line.split(separator)]
        if re.search("[ijIJ]", line):
            line = _SPACED_COMPLEX.sub(lambda sign: sign[1].replace(" ", ""), line)
        if re.search(r"\S {2,}\S", line) and not is_number(line.split()[0]):  # Aligned names may hold a space.
            return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]

    source = iter(enumerate(lines, 1))
    for number, line in source:
        marker = COMMENT.match(line) if comments else None
        if comments and not marker and "#" in line and len(line) < 1000:
            line = _END_COMMENT.sub(r"\1", line)
        if marker:
            cells = split_line(line[marker.end() :])
        elif '"' in line and separator != _SPACES:
            cells = _quoted_record(number, line, source, separator)
        else:
            cells = split_line(line)
        if row := make_row(number, cells, bool(marker) or (comments and starts_as_comment(cells))):
            quoted_label = line.startswith('"') and not line.endswith('"')
            yield row._replace(line=line * ("=" in line), labelled=quoted_label) if quoted_label or "=" in line else row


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
