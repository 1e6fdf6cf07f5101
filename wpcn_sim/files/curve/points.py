"""Check a curve's points, and make them a table."""

import re
from itertools import pairwise

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import Table
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.curve.blocks import REPEAT_TOLERANCE, typical_difference
from wpcn_sim.files.curve.columns import Column, Columns
from wpcn_sim.files.sheet import Sheet
from wpcn_sim.files.units import dbm, format_power

_SLIGHTLY_NEGATIVE = 0.02
"""Noise may take an output this far below zero, as a fraction of the column's highest value."""
_FLAT = 1e-3
"""Outputs this close are one plateau: they may have come from rounded efficiencies."""
_JUMP = 1.1
"""A rectifier's efficiency falls as it saturates. A rise by this factor onto the plateau is the instrument's."""
_STEEPER = 2


def checked_table(sheet: Sheet, columns: Columns, x: Array, y: Array, notes: list[str], warnings: list[str]) -> Table:
    written = y / (x + 1e-300) if columns.y.unit.dimension == "fraction" else y
    if (written < 0).any():
        if written.min() < -_SLIGHTLY_NEGATIVE * written.max():
            row = sheet.rows[int(written.argmin())]
            raise sheet.error(
                row,
                columns.y.position,
                f"{quoted(row.cells[columns.y.position])} {columns.y.unit.name} is too far below zero to be noise; "
                "correct it, or give the unit dBm if that is what the column holds",
            )
        notes.append(f"{np.count_nonzero(written < 0)} slightly negative output(s) set to zero")
    y = np.maximum(y, 0.0)
    _refuse_unphysical(sheet, x, y, columns.x, columns.y)
    return _merge(sheet.name, x, y, notes, warnings)


def _refuse_unphysical(sheet: Sheet, x: Array, y: Array, x_column: Column, y_column: Column) -> None:
    for at in np.flatnonzero(((x < 1e-20) | (x > 1e10)) & (x != 0))[:1]:
        row = sheet.rows[at]
        raise sheet.error(
            row,
            x_column.position,
            f"{quoted(row.cells[x_column.position])} {x_column.unit.name} is no input power (1e-20 to 1e10 W); "
            "correct it, or check the unit",
        )
    over = np.flatnonzero(y > x * (1 + 1e-12))
    if over.size:
        at = over[0]
        others = f" So do rows {listing(sheet.rows[i].number for i in over[1:])}." if over.size > 1 else ""
        raise sheet.error(
            sheet.rows[at],
            y_column.position,
            f"the output of {format_power(y[at])} exceeds the input of {format_power(x[at])}, an efficiency above "
            f"100%.{others} Check the units ({x_column.unit.name} and {y_column.unit.name}), or delete such rows",
        )


def _merge(name: str, x: Array, y: Array, notes: list[str], warnings: list[str]) -> Table:
    """Sort the points and average repeats."""
    x, y = x[x > 0], y[x > 0]
    inputs, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    if inputs.size < 2 or not y.any():
        raise InputError(f"{name}: a curve needs two different inputs and some output; check the columns chosen")
    order = np.lexsort((y, group))  # The order of the rows then can't change the last digit of a mean.
    outputs = np.bincount(group[order], y[order]) / counts
    if inputs.size < x.size:
        notes.append(f"repeats of {np.count_nonzero(counts > 1)} input(s) averaged")
        repeated = (counts[group] > 1) & (outputs[group] > 0)
        if repeated.any() and np.median(np.abs(y[repeated] / outputs[group][repeated] - 1)) > REPEAT_TOLERANCE:
            warnings.append("repeats of an input differ by over 20%; if they are different curves, keep only one")
    elif (np.diff(x) < 0).any():
        notes.append("sorted by input")
        if _has_unlike_sweeps(x, y):
            warnings.append(
                "the input sweeps again with other outputs; if that is another curve, put a blank line before it"
            )
    if (first := _clipped_from(inputs, outputs)) is not None:
        warnings.append(
            f"the output jumps to {format_power(outputs.max())} at {dbm(inputs[first]):.4g} dBm and goes no higher, "
            "as a clipped instrument's would; if so, delete the rows from there on"
        )
    return Table(inputs, np.minimum(outputs, inputs))


def _has_unlike_sweeps(x: Array, y: Array) -> bool:
    starts = np.flatnonzero(np.diff(x) < 0) + 1
    sweeps = list(zip(np.split(x, starts), np.split(y, starts), strict=True))
    if min(len(inputs) for inputs, _ in sweeps) < 3:
        return False
    return any(typical_difference(*first, *second) > REPEAT_TOLERANCE for first, second in pairwise(sweeps))


def _clipped_from(inputs: Array, outputs: Array) -> int | None:
    """Where the top begins, if it is reached by a jump, or has the digits of a meter at its limit."""
    top = np.flatnonzero(outputs >= outputs.max() * (1 - _FLAT))
    first = int(top[0])
    before, onto = (outputs / inputs)[[first - 1, first]]
    jumps, digits = onto > _JUMP * before > 0, f"{outputs.max():.9e}".partition("e")[0].replace(".", "").rstrip("0")
    if top.size > 1:
        at_limit = np.ptp(outputs[top]) == 0 and (len(digits) >= 5 or re.fullmatch(r"\d?999\d?|1023|2047|4095", digits))
        return first if first and (jumps or (at_limit and outputs[first - 1] < 0.99 * outputs[first])) else None
    # A curve that is turning on is steep too, but grows less so with every step.
    near = slice(max(first - 3, 0), first + 1)
    *earlier, last = 0, *np.diff(np.log(outputs[near] + 1e-300)) / np.diff(np.log(inputs[near]))
    leaps = jumps and first == inputs.size - 1 > 1 and last > _STEEPER * max(1, *earlier)
    return first if leaps or digits in ("4294967295", "2147483647", "65535") else None
