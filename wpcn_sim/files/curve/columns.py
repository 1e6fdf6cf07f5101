"""Which columns of a sheet hold a curve's input and output, and in which units. No unit is ever guessed."""

import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.parameters import Kind
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.numerals import last_place, unit_of
from wpcn_sim.files.roles import Heading, Role, heading, is_bare_power, names_a_side
from wpcn_sim.files.sheet import Sheet
from wpcn_sim.files.units import Unit, find_unit, parse_quantity, unit_names

_RESISTANCE = Kind("resistance", 1e-6, 1e15, "2 kohm")
_AGREE = 0.002
_OHM = Unit("ohm", "resistance")


@dataclass(frozen=True)
class Choice:
    """What the user said of a column: its name or number from 1, its unit, and the load across a voltage."""

    column: str | None = None
    unit: str | None = None
    load: str | None = None


class Column(NamedTuple):
    position: int
    unit: Unit


class Columns(NamedTuple):
    x: Column
    y: Column
    load: Column | float | None
    """For an output that is a voltage; in ohms if it is a number."""
    warnings: list[str]


def values(sheet: Sheet, column: Column) -> Array:
    """The column in SI units."""
    found = []
    for row in sheet.rows:
        cell = row.cells[column.position]
        if column.unit.dimension == "resistance" and (ohms := _ohms(cell, bare=False)):
            found.append(ohms)
            continue
        number, unit = sheet.quantity(row, column.position)
        if unit and unit.dimension != column.unit.dimension:
            raise sheet.error(row, column.position, f"is in {unit.name}; write it in {column.unit.name}")
        found.append((unit or column.unit).to_si(Decimal(repr(number))))
    return np.clip(found, -1e100, 1e100)


def _ohms(text: str, bare: bool) -> float | None:
    """`2 kohm` or `2k`; or a `bare` number."""
    with suppress(InputError):
        ohms = parse_quantity(re.sub(r"(?<=[kKM])$", "ohm", text.strip()), _RESISTANCE)
        return float(ohms) if ohms.unit or bare else None
    return None


def _heading(sheet: Sheet, column: int) -> Heading:
    name = sheet.columns[column]
    role, unit = heading(name, sheet.rows[0].cells[column])
    if role in (Role.INPUT, Role.OUTPUT) and not (unit and unit.dimension == "power") and not names_a_side(name):
        role = None
    return Heading(None if role is Role.POWER and not (unit and is_bare_power(name)) else role, unit)


def choose_columns(sheet: Sheet, given_input: Choice, given_output: Choice) -> Columns:
    if given_input.load:
        raise InputError(f"{sheet.name}: `load` belongs to `output`; move it there")
    x, y = (None if choice.column is None else sheet.find(choice.column) for choice in (given_input, given_output))
    headings = {column: _heading(sheet, column) for column in range(len(sheet.columns)) if column not in (x, y)}

    def only(*preferred: Role) -> int | None:
        """The one column with the first of these roles that any column has."""
        for role in preferred:
            found = [column for column, its in headings.items() if its.role is role and column != x]
            if (
                role is Role.OUTPUT
                and not given_output.unit
                and any(h.role is Role.EFFICIENCY for h in headings.values())
            ):
                found = [column for column in found if headings[column].unit]
            if role is Role.VOLTAGE:
                found = [column for column in found if not re.search(r"(?i)^v\W?in|input", sheet.columns[column])]
            if found:
                return found[0] if len(found) == 1 else _one_of_equals(sheet, {c: headings[c].unit for c in found})
        return None

    if x is None:
        x = only(Role.INPUT, Role.POWER)
    if y is None:
        unit = find_unit(given_output.unit or "", every=True)
        dimension = "voltage" if given_output.load else unit.dimension if unit else ""
        by_unit = {"fraction": [Role.EFFICIENCY], "voltage": [Role.VOLTAGE]}
        y = only(*by_unit.get(dimension, [Role.OUTPUT, Role.POWER, Role.EFFICIENCY, Role.VOLTAGE]))
    claimed = {Role.INPUT, Role.OUTPUT, Role.POWER, Role.EFFICIENCY} & {each.role for each in headings.values()}
    if len(sheet.columns) == 2 and given_input.unit and given_output.unit and not claimed:
        x = (0 if y is None else 1 - y) if x is None else x
        y = 1 - x if y is None else y
    warnings: list[str] = []
    found_x = _with_unit(sheet, "input", x, given_input.unit, ("power",), warnings)
    found_y = _with_unit(sheet, "output", y, given_output.unit, ("power", "fraction", "voltage"), warnings)
    if found_x is None or found_y is None:
        sheet.refuse_unsaved(*(column for column in (x, y) if column is not None))
        raise InputError(_question(sheet, (x, found_x), (y, found_y)))
    if x == y:
        raise InputError(f"{sheet.name}: `input` and `output` are both {sheet.label(found_x.position)}; change one")
    sheet.refuse_unsaved(found_x.position, found_y.position)
    loads = {column: its.unit for column, its in headings.items() if its.role is Role.LOAD and column not in (x, y)}
    return Columns(found_x, found_y, _load(sheet, found_y, given_output.load, loads), warnings)


def _one_of_equals(sheet: Sheet, units: dict[int, Unit | None]) -> int | None:
    """Columns that give one power in two units, to their digits, are one. The one that was set is kept."""
    columns = [Column(position, unit) for position, unit in units.items() if unit and unit.dimension == "power"]
    sheet = sheet.with_rows([row for row in sheet.rows[:2000] if all(row.cells[column] for column in units)])
    if len({column.unit for column in columns}) < len(units) or not sheet.rows:
        return None
    try:
        watts = np.array([values(sheet, column) for column in columns])
        numbers = np.array([[sheet.quantity(row, column.position)[0] for row in sheet.rows] for column in columns])
    except InputError:
        return None
    slack = np.array([_rounding(sheet, *each) for each in zip(columns, numbers, watts, strict=True)])
    if (np.abs(watts - watts[0]) > slack + slack[0] + _AGREE * np.abs(watts[0])).any():
        return None
    # Whole or half decibels were set on the generator. Otherwise the watts were.
    stepped = [
        column
        for column, each in zip(columns, numbers, strict=True)
        if column.unit.decibels and not (4 * each % 1).any()
    ]
    linear = [column for _, column in sorted(zip(slack.sum(axis=1), columns, strict=True)) if not column.unit.decibels]
    return [*stepped, *linear, *columns][0].position


def _rounding(sheet: Sheet, column: Column, numbers: Array, watts: Array) -> Array:
    """How far each cell's digits leave its power open, in watts."""
    places = np.array([last_place(n, row.cells[column.position]) for n, row in zip(numbers, sheet.rows, strict=True)])
    slack: Array = watts * np.minimum(places, 0.05) / 4 if column.unit.decibels else places * 10.0**column.unit.exponent
    return slack


def _with_unit(
    sheet: Sheet, role: str, column: int | None, given: str | None, dimensions: tuple[str, ...], warnings: list[str]
) -> Column | None:
    stated = Heading(None, None) if column is None else _heading(sheet, column)
    unit = stated.unit if given is None else find_unit(given, every=True)
    if given is not None and (unit is None or unit.dimension not in dimensions):
        raise InputError(f"{sheet.name}: {quoted(given)} is no unit for the {role}; use {unit_names(*dimensions)}")
    if column is None or unit is None or unit.dimension not in dimensions:
        return None
    if stated.role is Role.VOLTAGE and unit.dimension != "voltage":
        fix = _load_fix(column, stated.unit) if role == "output" else "choose a column of input powers"
        raise InputError(f"{sheet.name}: {sheet.label(column)} is a voltage, so it is not in {unit.name}; {fix}")
    if stated.unit and stated.unit != unit:
        if unit_of(sheet.rows[0].cells[column]):
            raise InputError(
                f"{sheet.name}: the cells of {sheet.label(column)} are in {stated.unit.name}; give that unit"
            )
        warnings.append(f"{sheet.label(column)} says {stated.unit.name}, but is read as {unit.name}, as asked")
    return Column(column, unit)


def _load_fix(column: int, unit: Unit | None) -> str:
    name = unit.name if unit else "V"
    return (
        "give the load that it was measured across, "
        f"as in `output: {{column: {column + 1}, unit: {name}, load: 2 kohm}}` "
        f"(for `wpcn-sim fit`: --output {column + 1} --output-unit {name} --load 2kohm)"
    )


def _load(sheet: Sheet, y: Column, given: str | None, loads: dict[int, Unit | None]) -> Column | float | None:
    if y.unit.dimension != "voltage":
        if given:
            raise InputError(f"{sheet.name}: {sheet.label(y.position)} is no voltage, so it needs no `load`; remove it")
        return None
    if given and re.match(r"[-+.\d]", given):
        if (ohms := _ohms(given, bare=True)) is None:
            raise InputError(f"{sheet.name}: the load {quoted(given)} is no resistance; write one such as 2 kohm")
        return ohms
    if given:
        position = sheet.find(given)
        loads = {position: _heading(sheet, position).unit}
    if len(loads) != 1:
        raise InputError(f"{sheet.name}: {sheet.label(y.position)} is a voltage; {_load_fix(*y)}")
    ((position, unit),) = loads.items()
    sheet.refuse_unsaved(position)
    return Column(position, unit if unit and unit.dimension == "resistance" else _OHM)


def _question(sheet: Sheet, *sides: tuple[int | None, Column | None]) -> str:
    missing, keys, options = [], [], []
    for role, (column, found) in zip(("input", "output"), sides, strict=True):
        if found is None:
            missing.append(f"which column is the {role}" if column is None else f"the unit of {sheet.label(column)}")
            number = "COLUMN" if column is None else column + 1
            keys.append(f"`{role}: {{column: {number}, unit: UNIT}}`")
            options.append(f"--{role} {number} --{role}-unit UNIT")
    return (
        f"{sheet.name}: the header doesn't tell {' or '.join(missing)}. It has {sheet.describe()}. "
        f"Say so with {' and '.join(keys)} (for `wpcn-sim fit`: {' '.join(options)}), "
        'where a column goes by name or from 1, and UNIT is dBm, W, mW, uW, nW or pW; for an efficiency "%" or '
        "fraction; or for a voltage V or mV, with a `load`"
    )
