"""Check a curve's points, and make them a table."""

import re
from itertools import pairwise

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import Table
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.curve.blocks import REPEAT_TOLERANCE, typical_difference
from wpcn_sim.files.curve.columns import Column, Columns
from wpcn_sim.files.curve.rows import SHORTEST_SWEEP
from wpcn_sim.files.sheet import Sheet
from wpcn_sim.files.units import dbm, format_power

_SLIGHTLY_NEGATIVE = 0.02
"""Noise may take an output this far below zero, as a fraction of the column's highest value."""
_FLAT = 1e-3
"""Outputs this close are one plateau: they may have come from rounded efficiencies."""
_JUMP = 1.1
"""A rectifier's efficiency falls as it saturates. A rise by this factor onto the plateau is the instrument's."""
_STEEPER = 2
"""A last step whose log-log slope is this many times that of the steps before it comes from the instrument."""
_STEPS_COMPARED = 3
_BELOW_PLATEAU = 0.99
"""A curve that comes to its plateau from above this share of it has levelled off by itself."""
_METER_LIMIT = re.compile(r"\d?999\d?|1023|2047|4095")
"""The digits of a full display or a full converter."""
_MANY_DIGITS = 5
"""No real readings repeat to this many digits."""
_INTEGER_LIMITS = ("4294967295", "2147483647", "65535")
_LOWEST_INPUT = 1e-20
_HIGHEST_INPUT = 1e10
"""An input outside `_LOWEST_INPUT` to this, in watts, has the wrong unit."""
_ROUNDING = 1e-12
"""An efficiency of 100% may come out this much higher after its units are converted."""
_TINY = 1e-300
"""This small term keeps a quotient or a logarithm finite at zero."""


def checked_table(sheet: Sheet, columns: Columns, x: Array, y: Array, notes: list[str], warnings: list[str]) -> Table:
    """The table of the inputs `x` and outputs `y`, in watts, one per row. It adds to the `notes` and `warnings`."""
    as_written = y / (x + _TINY) if columns.y.unit.dimension == "fraction" else y
    if negative := np.count_nonzero(as_written < 0):
        _refuse_negative(sheet, columns.y, as_written)
        notes.append(f"{negative} slightly negative output(s) set to zero")
    y = np.maximum(y, 0.0)
    _refuse_absurd_input(sheet, columns.x, x)
    _refuse_gain(sheet, columns, x, y)
    inputs, outputs = _merge(sheet.name, x[x > 0], y[x > 0], notes, warnings)
    clipped = _clipped_from(inputs, outputs)
    if clipped is not None:
        warnings.append(
            f"the output jumps to {format_power(outputs.max())} at {dbm(inputs[clipped]):.4g} dBm and goes no higher, "
            "as a clipped instrument's would; if so, delete the rows from there on"
        )
    return Table(inputs, np.minimum(outputs, inputs))


def _refuse_negative(sheet: Sheet, column: Column, outputs: Array) -> None:
    if outputs.min() < -_SLIGHTLY_NEGATIVE * outputs.max():
        row = sheet.rows[int(outputs.argmin())]
        raise sheet.error(
            row,
            column.position,
            f"{quoted(row.cells[column.position])} {column.unit.name} is too far below zero to be noise; "
            "correct it, or give the unit dBm if that is what the column holds",
        )


def _refuse_absurd_input(sheet: Sheet, column: Column, x: Array) -> None:
    absurd = ((x < _LOWEST_INPUT) | (x > _HIGHEST_INPUT)) & (x != 0)
    if absurd.any():
        row = sheet.rows[int(absurd.argmax())]
        raise sheet.error(
            row,
            column.position,
            f"{quoted(row.cells[column.position])} {column.unit.name} is no input power (1e-20 to 1e10 W); "
            "correct it, or check the unit",
        )


def _refuse_gain(sheet: Sheet, columns: Columns, x: Array, y: Array) -> None:
    """Refuse an output above its input, since a harvester gives out no more than it takes in."""
    over = np.flatnonzero(y > x * (1 + _ROUNDING))
    if over.size:
        first, *later = over
        others = f" So do rows {listing(sheet.rows[i].number for i in later)}." if later else ""
        raise sheet.error(
            sheet.rows[first],
            columns.y.position,
            f"the output of {format_power(y[first])} exceeds the input of {format_power(x[first])}, an efficiency "
            f"above 100%.{others} Check the units ({columns.x.unit.name} and {columns.y.unit.name}), "
            "or delete such rows",
        )


def _merge(name: str, x: Array, y: Array, notes: list[str], warnings: list[str]) -> tuple[Array, Array]:
    """The distinct inputs in rising order, and the mean output at each."""
    inputs, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    if inputs.size < 2 or not y.any():
        raise InputError(f"{name}: a curve needs two different inputs and some output; check the columns chosen")
    order = np.lexsort((y, group))  # The order of the rows then can't change the last digit of a mean.
    outputs = np.bincount(group[order], y[order]) / counts
    if inputs.size < x.size:
        notes.append(f"repeats of {np.count_nonzero(counts > 1)} input(s) averaged")
        means = outputs[group]
        repeated = (counts[group] > 1) & (means > 0)
        if repeated.any() and np.median(np.abs(y[repeated] / means[repeated] - 1)) > REPEAT_TOLERANCE:
            warnings.append("repeats of an input differ by over 20%; if they are different curves, keep only one")
    elif (np.diff(x) < 0).any():
        notes.append("sorted by input")
        if _has_unlike_sweeps(x, y):
            warnings.append(
                "the input sweeps again with other outputs; if that is another curve, put a blank line before it"
            )
    return inputs, outputs


def _has_unlike_sweeps(x: Array, y: Array) -> bool:
    """Whether the input rises several times over, with outputs too far apart to be repeats."""
    starts = np.flatnonzero(np.diff(x) < 0) + 1
    sweeps = list(zip(np.split(x, starts), np.split(y, starts), strict=True))
    if min(len(inputs) for inputs, _ in sweeps) < SHORTEST_SWEEP:
        return False
    return any(typical_difference(*first, *second) > REPEAT_TOLERANCE for first, second in pairwise(sweeps))


def _clipped_from(inputs: Array, outputs: Array) -> int | None:
    """The index at which the top begins, if it is reached by a jump, or has the digits of a meter at its limit."""
    top = np.flatnonzero(outputs >= outputs.max() * (1 - _FLAT))
    first = int(top[0])
    digits = _significant_digits(outputs.max())
    if top.size == 1:
        is_last = first == inputs.size - 1
        clipped = digits in _INTEGER_LIMITS or (is_last and _ends_in_a_leap(inputs, outputs))
    elif first == 0:
        clipped = False
    else:
        is_level = np.ptp(outputs[top]) == 0
        at_limit = is_level and (len(digits) >= _MANY_DIGITS or _METER_LIMIT.fullmatch(digits) is not None)
        is_abrupt = outputs[first - 1] < _BELOW_PLATEAU * outputs[first]
        clipped = _jumps_at(inputs, outputs, first) or (at_limit and is_abrupt)
    return first if clipped else None


def _significant_digits(value: float) -> str:
    """A value's digits without its zeros at either end: 399.9e-6 gives `3999`."""
    mantissa, _, _ = f"{value:.9e}".partition("e")
    return mantissa.replace(".", "").rstrip("0")


def _jumps_at(inputs: Array, outputs: Array, index: int) -> bool:
    efficiency = outputs / inputs
    before = efficiency[index - 1]
    return bool(before > 0 and efficiency[index] > _JUMP * before)


def _ends_in_a_leap(inputs: Array, outputs: Array) -> bool:
    """Whether the last step is far steeper than those before. A curve that turns on grows less steep instead."""
    if inputs.size < 3 or not _jumps_at(inputs, outputs, inputs.size - 1):
        return False
    end = slice(-_STEPS_COMPARED - 1, None)
    *earlier, last = np.diff(np.log(outputs[end] + _TINY)) / np.diff(np.log(inputs[end]))
    return bool(last > _STEEPER * max(1, *earlier))
