"""Refuse a table that is far too long from a sample of it, since parsing it all takes a minute and gigabytes."""

import io
import zipfile
from collections.abc import Callable
from contextlib import suppress

from wpcn_sim.errors import InputError
from wpcn_sim.files.sheet import Sheet, read_sheet
from wpcn_sim.files.text import ZIP, decode

_SMALL = 2**19
_HEAD_LINES = 40
_SAMPLE_BYTES = 2**16


def estimate(content: bytes, name: str, count: Callable[[Sheet], int]) -> int:
    """The least that `count`, which grows with a sheet's rows, comes to for the whole file; 0 if unclear."""
    if len(content) < _SMALL:
        return 0
    with suppress(InputError):  # The full reading reports it.
        return _of_workbook(content) if content.startswith(ZIP) else _of_text(decode(content, name)[0], name, count)
    return 0


def _of_text(text: str, name: str, count: Callable[[Sheet], int]) -> int:
    while "\n\n" in text:
        text = text.replace("\n\n", "\n")
    lines = text.count("\n") + (not text.endswith("\n"))
    head = 0
    for taken in range(_HEAD_LINES):
        if taken >= 3 and head > _SAMPLE_BYTES:
            break
        head = text.find("\n", head) + 1 or len(text)
    samples = max(_SAMPLE_BYTES * lines // len(text), 2)
    starts = {text.find("\n", head + (len(text) - head) * i // samples) + 1 for i in range(samples)} - {0, len(text)}
    picked = [text[start : text.find("\n", start) + 1 or len(text)] for start in sorted(starts)]
    if not picked:
        return 0
    sheet = read_sheet((text[:head] + "".join(picked)).encode(), name)
    head_lines = text.count("\n", 0, head)
    first, rest = (
        count(sheet.with_rows([row for row in sheet.rows if (row.number > head_lines) == later]))
        for later in (False, True)
    )
    # Where some lines don't count, the sample's share of them is uncertain.
    return first + int(rest * (lines - head_lines) / len(picked) * (1.0 if rest % len(picked) == 0 else 0.6))


def _of_workbook(content: bytes) -> int:
    """Its rows, if it has one sheet. A title or a header may be among them."""
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        (entry,) = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
        with archive.open(entry) as file:
            pieces = zip(range(40), iter(lambda: file.read(2**20), b""), strict=False)
            return sum(piece.count(b"</v></c></row>") for _, piece in pieces) - _HEAD_LINES
    return 0
