"""A curve's file as one sheet with a row per point, whether it holds columns, rows or vectors."""

import math
from collections import Counter

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import InputError
from wpcn_sim.files.arrays import ArrayFile, describe, holds_arrays
from wpcn_sim.files.curve.columns import Choice
from wpcn_sim.files.numerals import Numerals, Typed, is_number
from wpcn_sim.files.roles import fold, heading
from wpcn_sim.files.rows import Row
from wpcn_sim.files.sheet import Sheet, read_sheet, transposed

MOST_POINTS = 20_000


def curve_sheet(content: bytes, name: str, worksheet: str | None, x: Choice, y: Choice) -> Sheet:
    if holds_arrays(content, name, worksheet):
        return _of_vectors(content, name, x.column, [choice.column or "" for choice in (x, y)])
    sheet = read_sheet(content, name, worksheet)
    return transposed(sheet) if _runs_along_rows(sheet) else sheet


def _runs_along_rows(sheet: Sheet) -> bool:
    """Rows that begin with what they hold, or a few long rows of which the first is a sweep."""
    if not 2 <= len(sheet.rows) <= 50 or sum(bool(name) for name in sheet.columns) > 1:
        return False
    numbers = [[cell for cell in row.cells if is_number(cell)] for row in sheet.rows]
    length, leading = min(map(len, numbers)), [row.cells[0] for row in sheet.rows]
    if not any(map(is_number, leading)) and len(set(leading)) == len(leading) and all(leading):
        return length >= 2 and (length > len(leading) or any(heading(name).unit for name in leading))
    if length < 2 * len(numbers):
        return False
    try:
        steps = np.diff([sheet.numerals.read(cell)[0] for cell in numbers[0]])
    except InputError:
        return False
    return bool((steps > 0).all() or (steps < 0).all())


def _of_vectors(content: bytes, name: str, input_column: str | None, wanted: list[str]) -> Sheet:
    """The vectors as long as the input, or as most are. A matrix gives a vector for each place on its short side."""
    variables = ArrayFile(content, name, wanted).variables
    vectors: dict[str, Array] = {}
    for key, (shape, load, _) in variables.items():
        across, length = (1, 1, *sorted(shape))[-2:]
        if (
            1 < length <= MOST_POINTS
            and 0 < across * length == math.prod(shape)
            and across <= 50
            and np.isrealobj(values := load())
        ):
            matrix = np.atleast_2d(values.squeeze())
            matrix = matrix if matrix.shape[0] < matrix.shape[1] else matrix.T
            vectors |= {key if across == 1 else f"{key}_{i}".lstrip("_"): row for i, row in enumerate(matrix, 1)}
    short = [key.rpartition(".")[2] for key in vectors]
    asked = [
        row.size
        for key, row in vectors.items()
        if fold(input_column or "") in (fold(key), fold(key.rpartition(".")[2]))
    ]
    lengths = asked or [length for length, _ in Counter(row.size for row in vectors.values()).most_common()]
    kept = {key: row for key, row in vectors.items() if row.size == lengths[0]}
    if len(kept) < 2:
        raise InputError(
            f"{name}: a curve needs two real vectors of one length, from 2 to {MOST_POINTS:,}; "
            f"the file has {describe(variables) or 'no numbers'}"
        )
    dotted = "." in (input_column or "") or len(set(short)) < len(short)
    names = [key if dotted else key.rpartition(".")[2] for key in kept]
    table = zip(*(row.tolist() for row in kept.values()), strict=True)
    rows = [Row(number, [Typed(value) for value in point]) for number, point in enumerate(table, 1)]
    return Sheet(name, names, [], rows, Numerals(frozenset("."), frozenset()), words=("element", "vector"))
