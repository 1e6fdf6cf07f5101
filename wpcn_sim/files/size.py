"""Refuse a table that is far too long from a sample of it, since parsing it all takes a minute and gigabytes."""

import io
import zipfile
from collections.abc import Callable
from contextlib import suppress

from wpcn_sim.errors import InputError
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.text import ZIP, decode

_SMALL = 2**19
"""A file of fewer bytes is quick to read whole."""
_HEAD_LINES = 40
"""Titles and the header are taken to lie within so many lines."""
_FEWEST_HEAD_LINES = 3
_SAMPLE_BYTES = 2**16
_SURE_SHARE = 0.6
"""Where some lines don't count, the sample's share of them is uncertain. Only this much of it is believed."""
_WORKBOOK_MEGABYTES = 40
"""How much of a worksheet's XML is searched."""


def estimate(content: bytes, name: str, count: Callable[[Sheet], int]) -> int:
    """The least that `count`, which grows with a sheet's rows, comes to for the whole file; 0 if unclear."""
    if len(content) < _SMALL:
        return 0
    if content.startswith(ZIP):
        return _of_workbook(content)
    try:
        text, _ = decode(content, name)
        return _of_text(text, name, count)
    except InputError:  # The full reading reports it.
        return 0


def _of_text(text: str, name: str, count: Callable[[Sheet], int]) -> int:
    """Count the first lines and a sample of the others, and scale the sample up."""
    while "\n\n" in text:
        text = text.replace("\n\n", "\n")
    lines = text.count("\n")
    if not text.endswith("\n"):
        lines += 1
    head = text[: _end_of_head(text)]
    sample = _spread_lines(text, len(head), number=max(_SAMPLE_BYTES * lines // len(text), 2))
    if not sample:
        return 0
    sheet = read_sheet((head + "".join(sample)).encode(), name)
    head_lines = head.count("\n")
    in_head = count(sheet.with_rows([row for row in sheet.rows if row.number <= head_lines]))
    in_sample = count(sheet.with_rows([row for row in sheet.rows if row.number > head_lines]))
    in_rest = in_sample * (lines - head_lines) / len(sample)
    if in_sample % len(sample) != 0:
        in_rest *= _SURE_SHARE
    return in_head + int(in_rest)


def _end_of_line(text: str, position: int) -> int:
    """Where the next line starts, or the text ends."""
    line_end = text.find("\n", position)
    return len(text) if line_end < 0 else line_end + 1


def _end_of_head(text: str) -> int:
    """Where the first lines end. Of very long lines, fewer are taken."""
    end = 0
    for taken in range(_HEAD_LINES):
        if taken >= _FEWEST_HEAD_LINES and end > _SAMPLE_BYTES:
            break
        end = _end_of_line(text, end)
    return end


def _spread_lines(text: str, begin: int, number: int) -> list[str]:
    """Up to `number` whole lines, evenly spread over the text after position `begin`."""
    positions = (begin + (len(text) - begin) * i // number for i in range(number))
    starts = {_end_of_line(text, position) for position in positions} - {len(text)}
    return [text[start : _end_of_line(text, start)] for start in sorted(starts)]


def _of_workbook(content: bytes) -> int:
    """A workbook's rows, if it has one sheet. A title or a header may be among them."""
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        (entry,) = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
        with archive.open(entry) as file:
            megabytes = (file.read(2**20) for _ in range(_WORKBOOK_MEGABYTES))
            return sum(piece.count(b"</v></c></row>") for piece in megabytes) - _HEAD_LINES
    return 0
