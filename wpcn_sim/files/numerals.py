"""Numbers in table cells, with either decimal mark and with or without grouped thousands."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.units import Unit, find_unit, plain

_CELL = re.compile(r"'?([-+]?[.,]?\d[\d.,' ]*(?<![' ])(?:[ed][-+]?\d+)?)\s*(\D*)", re.I | re.A)
_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
IMAGINARY = rf"(?:{_REAL}(?:\s?\*\s?1?)?[ij]|[ij]\*?{_REAL})"
_COMPLEX = re.compile(rf"\(?\s*(?:([-+]?{_REAL})\s*(?=[-+]))?([-+]?\s*[-+]?)\s*({IMAGINARY})\s*\)?", re.I | re.A)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_PLAIN = re.compile(r"-?\d{1,30}(\.\d{1,30})?(e[-+]?\d{1,3})?", re.A)
_DECIMAL = re.compile(r"[-+]?(\d+([.,])?\d*|([.,])\d+)([ed][-+]?\d+)?", re.I)


class Typed(str):
    """A cell that its file stores as a number. Its text is for messages, and is never read."""

    value: float
    unit: Unit | None

    def __new__(cls, value: float, percent: bool = False) -> "Typed":
        cell = super().__new__(cls, f"{100 * value:.15g}%" if percent else repr(value))
        cell.value, cell.unit = (float(cell[:-1]), find_unit("%")) if percent else (float(value), None)
        return cell


def _parts(cell: str) -> tuple[str, Unit | None] | None:
    """The numeral and the unit of a cell that is a number."""
    match = _CELL.fullmatch(plain(cell)) if len(cell) < 80 else None
    if match is None:
        return None
    numeral, unit = match[1], find_unit(match[2], every=match[2].endswith("V")) if match[2] else None
    readable = _DECIMAL.fullmatch(numeral) or any(pattern.fullmatch(numeral) for pattern in _GROUPED.values())
    return (numeral, unit) if readable and (unit or not match[2]) else None


def complex_value(cell: str) -> complex | None:
    """The value of a cell such as `1e-3+2e-4i`, `(1+-2j)`, `1 - j2` or `0,1+0,2*I`."""
    match = _COMPLEX.fullmatch(plain(cell)) if len(cell) < 120 else None
    if match is None:
        return None
    imaginary = re.search(_REAL, match[3], re.I)
    real, size = (float(text.replace(",", ".")) for text in (match[1] or "0", imaginary[0] if imaginary else "0"))
    return complex(real, size * (-1) ** match[2].count("-"))


def is_number(cell: str) -> bool:
    return _PLAIN.fullmatch(cell) is not None or _parts(cell) is not None or complex_value(cell) is not None


def unit_of(cell: str) -> Unit | None:
    parts = _parts(cell)
    return parts[1] if parts else None


@dataclass(frozen=True)
class Numerals:
    """How one file writes numbers. A cell like `1,234` is read by what the file's other cells show."""

    decimal_marks: frozenset[str]
    grouping_marks: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Numerals":
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in cells:
            if isinstance(cell, Typed) or ("," not in cell and "." in decimal and cell.count(".") < 2):
                continue
            parts = _parts(cell)
            if parts is None or _EITHER.fullmatch(parts[0]):
                continue
            mark = _decimal_mark(parts[0])
            decimal |= {mark} & set(parts[0])
            grouping |= (set(".,") - {mark}) & set(parts[0])
        return cls(frozenset(decimal), frozenset(grouping))

    def read(self, cell: str) -> tuple[float, Unit | None]:
        """The value of a cell, and its unit if it has one."""
        if isinstance(cell, Typed) and math.isfinite(cell.value):
            return cell.value, cell.unit
        if not self.grouping_marks and "," not in self.decimal_marks and "_" not in cell:
            try:  # The usual case, and many times faster.
                if math.isfinite(value := float(cell)):
                    return value, None
            except ValueError:
                pass
        parts = _parts(cell)
        if parts is None:
            raise InputError(f"{quoted(cell)} is not a number" if cell else "the cell is empty")
        numeral, unit = parts
        mark = self._mark_of_either(numeral) if _EITHER.fullmatch(numeral) else _decimal_mark(numeral)
        digits = re.sub(r"[' ,]" if mark == "." else r"[' .]", "", numeral)
        value = float(digits.replace(",", ".").lower().replace("d", "e"))
        if not math.isfinite(value):
            raise InputError(f"{quoted(cell)} is too large")
        return value, unit

    def _mark_of_either(self, numeral: str) -> str:
        used, other = (",", ".") if "," in numeral else (".", ",")
        decimal = used in self.decimal_marks or (used == "." and not self.decimal_marks | self.grouping_marks)
        decimal = decimal or other in self.grouping_marks
        if decimal == (used in self.grouping_marks) or len(self.decimal_marks) > 1:
            raise InputError(
                f"the `{used}` in `{numeral}` could mark decimals or thousands, "
                "so the file needs decimal points and no thousands separators"
            )
        return used if decimal else other


def _decimal_mark(numeral: str) -> str:
    if match := _DECIMAL.fullmatch(numeral):
        return match[2] or match[3] or "."
    return "." if _GROUPED["."].fullmatch(numeral) else ","


def last_place(value: float, cell: str, least_digits: int = 1) -> float:
    """Half a unit of the cell's last digit: how far rounding may have moved its value."""
    digits = len(re.sub(r"\D", "", re.split("[eEdD]", cell)[0]).lstrip("0"))
    return 0.5 * 10.0 ** (math.floor(math.log10(abs(value))) + 1 - max(digits, least_digits)) if value else 0.0
