"""Read a user's file, and decode it however it was saved."""

import codecs
import re
from pathlib import Path

from wpcn_sim.errors import InputError, suggestion

ZIP = b"PK\x03\x04"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
GUESSED_ENCODING = "is not Unicode, so its text was read as Windows-1252; if a name looks wrong, save it as UTF-8"


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_nearby(path)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: can't be read ({reason}); give the path of a readable file") from None
    if len(content) > megabytes * 2**20:
        raise InputError(
            f"{path}: is larger than the limit of {megabytes} MB for such a file; check the path, or trim it"
        )
    return content


def _nearby(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir() if entry.suffix == path.suffix)
    except OSError:
        names = []
    return suggestion(path.name, names) if names else "check the path"


def decode(content: bytes, name: str) -> tuple[str, bool]:
    """The text with plain line ends, and whether the encoding had to be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text, guessed = content.decode(encoding or "cp1252", errors="replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name}: is not a text file; save it as UTF-8 text (a table may also be .xlsx)")
    text = (
        re.sub(r"\r+\n?", lambda end: "\n" if "\n" in end[0] else end[0], text)
        if "\r\r\n" in text
        else text.replace("\r\n", "\n")
    )
    return text.replace("\r", "\n"), guessed
