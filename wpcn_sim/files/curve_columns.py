"""Which columns of a sheet hold a curve's input and output, and in which units. No unit is ever guessed."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.numerals import unit_of
from wpcn_sim.files.sheet import Sheet, fold, header_unit
from wpcn_sim.files.units import Unit, find_unit, unit_names

_EFFICIENCY = {"eff", "efficiency", "pce", "eta", "η"}
_OUTPUT = {"pout", "pdc", "ph", "dc", "out", "output", "harvested", "pload", "pharv"}
_INPUT = {"pin", "prf", "in", "input", "level", "rf", "incident", "received", "available", "pavs"}
_POWER = {"p", "pwr", "power"}


@dataclass(frozen=True)
class Choice:
    """What the user said of a column: its name or number from 1, and its unit."""

    column: str | None = None
    unit: str | None = None
    load: str | None = None


class Column(NamedTuple):
    position: int
    unit: Unit


def _stated_unit(sheet: Sheet, column: int) -> Unit | None:
    return unit_of(sheet.rows[0].cells[column]) or header_unit(sheet.columns[column])


def _role(sheet: Sheet, column: int) -> str | None:
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", sheet.columns[column])
    words = re.findall(r"[^\W_]+", fold(name))
    if len(words) > 2 and words[-2] == "in" and find_unit(words[-1]) and words[:-2] not in (["p"], ["pwr"]):
        del words[-2]  # As in "power in mW".
    unit = _stated_unit(sheet, column)
    if _EFFICIENCY.intersection(words):
        return "efficiency"
    if unit and unit.dimension != "power":
        return None
    if not unit and (re.search(r"[(\[]", name) or not set(words) <= _INPUT | _OUTPUT | _POWER):
        return None  # A voltage, a resistance or the like.
    roles = [role for role, known in (("output", _OUTPUT), ("input", _INPUT)) if known.intersection(words)]
    if unit and not roles and all(word in _POWER or find_unit(word) for word in words):
        return "power"
    return roles[0] if len(roles) == 1 else None


def choose_columns(sheet: Sheet, given_input: Choice, given_output: Choice) -> tuple[Column, Column, list[str]]:
    """The input and output columns, and any warnings."""
    x, y = (None if choice.column is None else sheet.find(choice.column) for choice in (given_input, given_output))
    roles = {column: _role(sheet, column) for column in range(len(sheet.columns)) if column not in (x, y)}

    def only(*preferred: str) -> int | None:
        """The one column with the first of these roles that any column has."""
        for role in preferred:
            found = [column for column, its in roles.items() if its == role and column != x]
            if role == "output" and not given_output.unit and "efficiency" in roles.values():
                found = [column for column in found if _stated_unit(sheet, column)]
            if found:
                return found[0] if len(found) == 1 else None
        return None

    if x is None:
        x = only("input", "power")
    if y is None:
        unit = find_unit(given_output.unit or "")
        y = only("efficiency") if unit and unit.dimension == "fraction" else only("output", "power", "efficiency")
    if len(sheet.columns) == 2 and given_input.unit and given_output.unit and not any(roles.values()):
        x = (0 if y is None else 1 - y) if x is None else x
        y = 1 - x if y is None else y
    warnings: list[str] = []
    found_x = _with_unit(sheet, "input", x, given_input.unit, ("power",), warnings)
    found_y = _with_unit(sheet, "output", y, given_output.unit, ("power", "fraction"), warnings)
    if found_x is None or found_y is None:
        raise InputError(_question(sheet, (x, found_x), (y, found_y)))
    if x == y:
        raise InputError(f"{sheet.name}: `input` and `output` are both {sheet.label(found_x.position)}; change one")
    return found_x, found_y, warnings


def _with_unit(
    sheet: Sheet, role: str, column: int | None, given: str | None, dimensions: tuple[str, ...], warnings: list[str]
) -> Column | None:
    stated = None if column is None else _stated_unit(sheet, column)
    unit = stated if given is None else find_unit(given)
    if given is not None and (unit is None or unit.dimension not in dimensions):
        raise InputError(f"{sheet.name}: {quoted(given)} is no unit for the {role}; use {unit_names(*dimensions)}")
    if column is None or unit is None or unit.dimension not in dimensions:
        return None
    if stated and stated != unit:
        if unit_of(sheet.rows[0].cells[column]):
            raise InputError(f"{sheet.name}: the cells of {sheet.label(column)} are in {stated.name}; give that unit")
        warnings.append(f"{sheet.label(column)} says {stated.name}, but is read as {unit.name}, as asked")
    return Column(column, unit)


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
        'where a column goes by name or from 1, and UNIT is dBm, W, mW, uW, nW or pW, or for an efficiency "%" or '
        "fraction"
    )
