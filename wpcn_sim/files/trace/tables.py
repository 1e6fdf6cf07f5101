"""A trace's file as columns, whether it is a table or an array."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.channel.channel import MOST_GAINS
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.arrays import ArrayFile, describe
from wpcn_sim.files.numerals import complex_value, is_number, unit_of
from wpcn_sim.files.roles import Heading, Role, fold, heading
from wpcn_sim.files.sheet import Sheet

Numbers = NDArray[Any]
_MISSING = re.compile(r"[-+]?(nan|inf)|n/?a|#.*", re.I)
_NOT_GAINS = (Role.CLOCK, Role.COUNTER, Role.POSITION, Role.OTHER, Role.REPEAT)


@dataclass(eq=False)
class Series:
    """`texts` are its cells, for a table. `load` gives its numbers, or raises InputError for a cell that is none."""

    label: str
    name: str
    heading: Heading
    numeric: bool
    load: Callable[[], Numbers]
    texts: list[str] | None = None

    @cached_property
    def numbers(self) -> Numbers:
        return self.load()

    @cached_property
    def reals(self) -> Numbers | None:
        """None unless every cell is a finite, real number. A fault in a column that is no user refuses nothing."""
        with suppress(InputError):
            return (
                self.numbers
                if self.numeric and np.isrealobj(self.numbers) and np.isfinite(self.numbers).all()
                else None
            )
        return None

    @property
    def keys(self) -> list[Any]:
        """Its values, as labels are compared."""
        return list(self.numbers.tolist()) if self.texts is None else self.texts


@dataclass(frozen=True)
class TraceTable:
    """`row` names an epoch's place for a message. `find` gives the position of a column by name or from 1."""

    name: str
    columns: list[Series]
    row: Callable[[int], str]
    find: Callable[[str], int]
    notes: list[str]

    def place(self, column: Series, epoch: int) -> str:
        return f"{self.name}, {self.row(epoch)}, {column.label}"


def too_large(name: str, gains: str) -> InputError:
    return InputError(f"{name}: holds {gains} gains, above the limit of {MOST_GAINS:,}; split it")


def of_sheet(sheet: Sheet, linear: bool, chosen: Sequence[str] = ()) -> TraceTable:
    """`linear` says that a first row of 0, 1, 2 holds gains."""
    notes: list[str] = []
    _refuse_several_tables(sheet)
    first = sheet.rows[0].cells
    numbered = [cell for cell in first[first[0] == "" :] if cell]
    counts = any(numbered == [str(n + start) for n in range(len(numbered))] for start in (0, 1))
    if (
        counts
        and len(sheet.rows) > 1
        and not any(sheet.columns)
        and (not linear or first[0] == "" != sheet.rows[1].cells[0])
    ):
        notes.append(f"row {sheet.rows[0].number} read as a header")
        sheet = Sheet(sheet.name, ["" for _ in first], [], sheet.rows[1:], sheet.numerals, above=sheet.above)
        unnamed_first = first[0] == ""
    else:
        unnamed_first = any(sheet.columns) and not sheet.columns[0]
    last = sheet.rows[-1]
    if len(sheet.rows) > 1 and not any(map(is_number, last.cells)) and not last.cells[-1]:
        notes.append(f"row {last.number} left out as a remark")
        sheet = sheet.with_rows(sheet.rows[:-1])
    used = list(map(sheet.find, chosen))
    sheet.refuse_unsaved(*used or (c for c in sheet.unsaved if heading(sheet.columns[c]).role not in _NOT_GAINS))
    sheet = sheet.numbered_as(*used)
    told = _title_heading(sheet)
    columns = [_column(sheet, position, told) for position in range(len(sheet.columns))]
    if unnamed_first and all(re.fullmatch(r"\d+", text) for text in columns[0].keys):
        columns[0].heading = Heading(Role.COUNTER, None)  # As pandas and R write their index.
    return TraceTable(sheet.name, columns, lambda epoch: f"row {sheet.rows[epoch].number}", sheet.find, notes)


def _refuse_several_tables(sheet: Sheet) -> None:
    known = [row.cells for row in sheet.above]
    for row in (row for rows in sheet.between.values() for row in rows if row.cells not in known):
        names_node = any(
            heading(key).role is Role.NODE for key in re.findall(r"(\w+)\s*[=:]?\s*[A-Z\d]\w*\s*$", row.text)
        )
        if not row.comment or names_node:
            raise InputError(
                f"{sheet.name}, row {row.number}: {quoted(row.text)} is no epoch, and may begin another table; "
                "a trace is one table with a column per user, so delete the row or split the file"
            )


def _title_heading(sheet: Sheet) -> Heading | None:
    """What a title or comment says that all the values are, if that is not gains."""
    for row in sheet.above:
        text = fold(row.text)
        if row.cells != sheet.columns[: len(row.cells)] and not re.search("gain|loss", text):
            if re.search(r"\brssi\b|received (signal|power)", text):
                return Heading(Role.POWER, heading("dBm" if "dbm" in text else row.text).unit)
            if re.search(r"\bamplitudes?\b", text):
                return Heading(Role.AMPLITUDE, heading(row.text).unit)
    return None


def _column(sheet: Sheet, position: int, told: Heading | None) -> Series:
    texts = [row.cells[position] for row in sheet.rows]
    sample = [text for text in texts[:: 1 + len(texts) // 500] if text]
    numbers = sum(map(is_number, sample))
    missing = sum(bool(_MISSING.fullmatch(text)) for text in sample)
    # One mistyped cell doesn't make a column of labels, and one number doesn't make a column of gains.
    numeric = bool(sample) and (2 * (numbers + missing) >= len(sample) or any(re.search(r"\de-\d", t) for t in sample))
    its = heading(sheet.columns[position], texts[0])
    if its.role is Role.NODE and not any(re.search("[-.,]", text) for text in sample):
        numeric = numbers == len(sample) > 0 and all(
            map(str.isdecimal, sample)
        )  # Addresses can be all digits by chance.

    def cell(index: int) -> complex:
        if texts[index].lower() in ("-inf", "-infinity", "-∞"):
            return -math.inf
        if (coefficient := complex_value(texts[index]) if re.search("[ijIJ]", texts[index]) else None) is not None:
            return coefficient
        number, unit = sheet.quantity(sheet.rows[index], position)
        if unit != (unit_of(texts[0]) if unit or its.unit else None):
            raise sheet.error(sheet.rows[index], position, "is not in the unit of the first row; write all alike")
        return number

    def load() -> Numbers:
        return np.array([cell(index) for index in range(len(texts))])

    its = told if told and its == (None, None) else its
    return Series(sheet.label(position), sheet.columns[position], its, numeric, load, texts)


def of_arrays(content: bytes, name: str, variable: str | None) -> TraceTable:
    variables = ArrayFile(content, name, [variable or ""]).variables
    if variable is not None and "" in variables:
        raise InputError(f"{name}: only a .mat or .npz file has variables; remove `variable`")
    large = [key for key, each in variables.items() if math.prod(each.shape) > 1] or list(variables)
    likely = [key for key in large if heading(key.rpartition(".")[2]).role not in _NOT_GAINS] or large
    if plain := [key for key in likely if variables[key].plain]:
        # Floats beside a struct are the first choice only if the struct holds nothing as large.
        most = max(math.prod(variables[key].shape) for key in plain)
        likely = plain + [key for key in likely if "." in key and math.prod(variables[key].shape) > most]
    named = [key for key in variables if variable in (key, key.rpartition(".")[2]) or key.startswith(f"{variable}.")]
    found = likely if variable is None else [variable] if variable in variables else named
    if len(found) != 1:
        raise InputError(
            f"{name}: name the matrix of gains with `variable`; the file has {describe(variables) or 'no matrix'}"
        )
    shape, load, _ = variables[found[0]]
    if math.prod(shape) > 2 * MOST_GAINS:
        raise too_large(name, f"{math.prod(shape):,}")
    values = load()
    while values.ndim > 2 and 1 in values.shape:
        values = values.squeeze(axis=values.shape.index(1))
    if values.ndim > 2 or values.size == 0 or values.ndim == 0:
        raise InputError(
            f"{name}: holds {values.dtype} values of shape {shape}; "
            "a trace is a matrix of numbers with a row per epoch and a column per user"
        )
    matrix = values.reshape(len(values), -1)
    if matrix.shape[1] > 20_000:
        raise InputError(f"{name}: has {matrix.shape[1]:,} columns, which would be users; transpose it")
    its = heading(found[0].rpartition(".")[2])
    its = (
        its
        if its.role in (Role.POWER, Role.INPUT, Role.AMPLITUDE) or (its.unit and its.unit.decibels)
        else Heading(None, None)
    )
    dtype = np.complex128 if matrix.dtype.kind == "c" else np.float64
    of = f" of `{found[0]}`" if its != (None, None) else ""
    columns = [
        Series(f"column {i + 1}{of}", "", its, True, partial(np.asarray, each, dtype=dtype))
        for i, each in enumerate(matrix.T)
    ]

    def find(wanted: str) -> int:
        if not (wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(columns)):
            raise InputError(f"{name}: has no column {quoted(wanted)}; give a number from 1 to {len(columns)}")
        return int(wanted) - 1

    return TraceTable(
        name, columns, lambda epoch: f"row {epoch + 1}", find, [f"variable `{found[0]}`"] * bool(found[0])
    )
