"""Curves that columns tell apart: side by side, or stacked under a label. Several curves are never merged."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.curve.columns import Choice
from wpcn_sim.files.header import is_xy_header
from wpcn_sim.files.numerals import Numerals, is_number
from wpcn_sim.files.roles import Role, fold, heading
from wpcn_sim.files.rows import Row
from wpcn_sim.files.sheet import Sheet

_SETTING = re.compile(r"freq|[mg]hz|waveform|tones|target|series|dataset|device|harvester")


def marks_repeats(name: str) -> bool:
    return heading(name).role is Role.REPEAT or fold(name).startswith("sample")


def _value(numerals: Numerals, text: str) -> float | str:
    """A cell as it is compared, so that 875 matches 875.0."""
    try:
        number, unit = numerals.read(text)
    except InputError:
        return fold(text)
    return fold(text) if unit else number


def _shown(sheet: Sheet, column: int) -> list[str]:
    """A column's distinct values."""
    cells = {_value(sheet.numerals, row.cells[column]): row.cells[column] for row in sheet.rows}
    return [f"{value:.15g}" if isinstance(value, float) else " ".join(cell.split()) for value, cell in cells.items()]


def fix(key: str, value: str) -> str:
    return f'choose one with `where: {{{key}: {value}}}` (for `wpcn-sim fit`: --where "{key}={value}")'


def narrow_wide(sheet: Sheet, where: dict[str, str], x: Choice, y: Choice) -> tuple[Sheet, Choice, Choice]:
    """Pick the X and Y columns of one data set of WebPlotDigitizer's wide export. Takes `dataset` out of `where`."""
    if len(sheet.columns) < 4 or not is_xy_header(sheet.columns):
        if (
            "dataset" in where
            and is_xy_header(sheet.columns)
            and not sheet.between
            and not where["dataset"].isdecimal()
        ):
            del where["dataset"]  # The export of a single data set has the name in its title, or nowhere.
        return sheet, x, y
    titles = (sheet.titles[-1].cells if sheet.titles else []) + [""] * len(sheet.columns)
    names = [titles[i] or str(i // 2 + 1) for i in range(0, len(sheet.columns), 2)]
    if "dataset" not in where:
        if all(choice.column and choice.column.isdecimal() for choice in (x, y)):
            return sheet, x, y
        raise InputError(
            f"{sheet.name}: holds several curves side by side, with `dataset` = {listing(names)}; "
            f"{fix('dataset', names[0])}, and give the units of `input` and `output`"
        )
    wanted = where.pop("dataset")
    if fold(wanted) not in map(fold, names) and wanted.isdecimal() and 0 < int(wanted[:9]) <= len(names):
        wanted = names[int(wanted) - 1]
    if fold(wanted) not in map(fold, names):
        raise InputError(f"{sheet.name}: has no dataset {quoted(wanted)}; choose from {listing(names)}")
    first = 2 * [fold(name) for name in names].index(fold(wanted))
    rows = [Row(row.number, row.cells[first : first + 2]) for row in sheet.rows]
    pair = replace(sheet, columns=["X", "Y"], rows=rows)
    return pair, replace(x, column=x.column or "X"), replace(y, column=y.column or "Y")


def select(sheet: Sheet, where: Mapping[str, str]) -> Sheet:
    """The rows that match `where`."""
    for key, text in where.items():
        column, wanted = sheet.find(key), _value(Numerals(frozenset("."), frozenset()), text)
        values = [_value(sheet.numerals, row.cells[column]) for row in sheet.rows]
        for row, value in zip(sheet.rows, values, strict=True):
            if value == "" and sum(map(is_number, row.cells)) >= 2:
                raise sheet.error(row, column, "the cell is empty, so the row belongs to no curve; fill it in")
        if wanted not in values:
            choices = listing(_shown(sheet, column), 40)
            raise InputError(f"{sheet.name}: no row has {quoted(key)} = {quoted(text)}; choose from {choices}")
        sheet = replace(sheet, rows=[row for row, value in zip(sheet.rows, values, strict=True) if value == wanted])
    return sheet


def refuse_stacked(sheet: Sheet, inputs: Array, used: Collection[int]) -> None:
    """Refuse the rows if another column tells several curves apart."""
    labels = [c for c in range(len(sheet.columns)) if c not in used and _tells_curves_apart(sheet, c, inputs.tolist())]
    if labels:
        keys = [sheet.columns[column] or str(column + 1) for column in labels]
        values = [_shown(sheet, column) for column in labels]
        found = " and ".join(f"{quoted(key)} = {listing(each, 40)}" for key, each in zip(keys, values, strict=True))
        raise InputError(f"{sheet.name}: holds several curves, with {found}; {fix(keys[0], values[0][0])}")


def _tells_curves_apart(sheet: Sheet, column: int, inputs: list[float]) -> bool:
    """A setting holds for a sweep of the input. A measured quantity, such as a voltage, changes along the sweep."""
    name = fold(sheet.columns[column])
    if marks_repeats(sheet.columns[column]) or heading(name).role in (Role.NOTE, Role.CLOCK):
        return False
    labels = [_value(sheet.numerals, row.cells[column]) for row in sheet.rows]
    sweeps: dict[float | str, set[float]] = defaultdict(set)
    for label, power in zip(labels, inputs, strict=True):
        sweeps[label].add(power)
    if len(sweeps) < 2 or 2 * len(sweeps) > len(labels):
        return False
    if _SETTING.search(name):
        return True
    # Inputs that repeat, each time under another label.
    repeats = sum(count - 1 for count in Counter(inputs).values())
    explained = sum(map(len, sweeps.values())) - len(set(inputs))
    typical = float(np.median([len(sweeps[label]) for label in labels]))
    if repeats >= 2 and explained >= 0.8 * repeats and typical >= max(2, len(set(inputs)) / 3):
        return True
    # Or whole sweeps, one label after another, over inputs that overlap.
    runs = sum(1 for _ in groupby(labels))
    if runs > len(sweeps) and not all(isinstance(label, str) and label for label in sweeps):
        return False
    spans = sorted((min(sweep), max(sweep)) for sweep in sweeps.values() if len(sweep) >= 3)
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))
