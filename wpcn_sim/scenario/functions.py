"""A section that names a user's function. Its keyword-only parameters are the section's other keys."""

import inspect
import math
from collections.abc import Collection, Mapping
from typing import Any

from wpcn_sim.core.parameters import Kind
from wpcn_sim.errors import InputError, listing, nearest, quoted, suggestion
from wpcn_sim.files.units import parse_count, parse_quantity, split_quantity
from wpcn_sim.scenario.context import Context, Function, OwnCode
from wpcn_sim.scenario.document import Fault, Key
from wpcn_sim.scenario.fields import Values, parse_choice, parse_text

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def names_function(raw: Any) -> bool:
    return isinstance(raw, Mapping) and "function" in raw


def _find(code: OwnCode | None, name: str) -> Function:
    supplied = code.functions if code else {}
    if name not in supplied:
        known = f" ({suggestion(name, supplied)})" if supplied else ""
        raise InputError(
            f"the function {quoted(name)} wasn't supplied{known}; give the file that defines it with "
            '`--code mine.py`, or from Python with run(..., code="mine.py")'
        )
    if len(found := supplied[name]) > 1:
        raise InputError(f"{quoted(name)} is in {listing(each.source[0] for each in found if each.source)}; rename one")
    return found[0]


def read_call(
    context: Context, raw: Mapping[str, Any], key: Key, others: Collection[str]
) -> tuple[Function | None, dict[str, Any], Values]:
    """The function if all is well, its arguments, and the section in SI units. The keys `others` are read elsewhere."""
    document = context.document
    values, arguments = Values(), {}
    try:
        name = values["function"] = parse_text(raw["function"])
        function = _find(context.code, name)
        context.functions.append(function)
        signature = inspect.signature(function.call).parameters.values()
        parameters = {p.name.lower(): p for p in signature if p.kind is p.KEYWORD_ONLY}
        if taken := parameters.keys() & {"function", *others}:
            raise InputError(f"its parameter `{min(taken)}` is a key of the scenario already; rename it")
    except (InputError, ValueError) as error:
        document.report((*key, "function"), error)
        return None, {}, values
    unknown = [written for written in raw if written not in (*parameters, "function", *others)]
    for written in unknown:
        positional = written in (p.name.lower() for p in signature)
        fix = (
            f"put a `*` before it in the parameters of {name}"
            if positional
            else suggestion(written, [*parameters, *others])
        )
        document.report((*key, written), f"unknown key; {fix}")
    values.complete = not unknown
    for written, parameter in parameters.items():
        try:
            if written in raw:
                values[written] = _parsed(raw[written], parameter)
                arguments[parameter.name] = _plain(values[written])
            elif parameter.default is parameter.empty:
                values.complete = False
                if written not in (nearest(each, parameters) for each in unknown):
                    document.report((*key, written), "is missing; add it", kind=Fault.MISSING)
            elif type(default := parameter.default) in (int, bool, str) or (
                type(default) is float and math.isfinite(default)
            ):
                values[written] = default
        except InputError as error:
            values.complete = False
            document.report((*key, written), error)
    return function if values.complete else None, arguments, values


def _parsed(raw: Any, parameter: inspect.Parameter) -> Any:
    """By the annotation, else by the default, else by how it is written."""
    if isinstance(raw, list):
        return [_parsed(item, parameter) for item in raw]
    if isinstance(raw, Mapping):
        return {getattr(name, "written", name): _parsed(item, _ANYTHING) for name, item in raw.items()}
    annotation = str(getattr(parameter.annotation, "__name__", parameter.annotation)).removesuffix(" | None")
    declared = annotation if annotation in ("bool", "int", "float", "str") else None
    kind = declared or type(parameter.default).__name__
    if raw is None or kind == "str":
        return raw
    if kind == "bool":
        return _FLAGS[parse_choice(raw, _FLAGS)]
    if declared == "int":
        return parse_count(raw, -(10**15), 10**15)
    try:
        number, unit = split_quantity(raw, "0.2, 3 W or -90 dBm")
    except InputError:
        if kind in ("int", "float") or raw.lstrip("+-.")[:1].isdigit():
            raise
        return {"true": True, "false": False}.get(raw.lower(), raw)
    if kind != "float" and not unit and raw.strip().lstrip("+-").isdecimal():
        return int(number)
    return parse_quantity(raw, Kind(unit.dimension if unit else "number", -1e300, 1e300, "0.2"))


_ANYTHING = inspect.Parameter("anything", inspect.Parameter.KEYWORD_ONLY)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else float(value) if isinstance(value, float) else value
