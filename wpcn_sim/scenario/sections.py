"""The keys of a scenario, section by section. The JSON Schema is generated from these."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any

from wpcn_sim.core.allocators import ALLOCATORS
from wpcn_sim.core.channel import FADINGS
from wpcn_sim.core.harvesters import HARVESTERS, Table
from wpcn_sim.core.parameters import POWER, Kind
from wpcn_sim.errors import InputError, suggestion
from wpcn_sim.files.curve_columns import Choice
from wpcn_sim.files.trace import MOST_GAINS
from wpcn_sim.files.units import parse_quantity
from wpcn_sim.results.columns import SCALES
from wpcn_sim.scenario.fields import (
    Read,
    Section,
    choice,
    count,
    nested,
    one_or_list,
    parse_text,
    per_user,
    quantity,
    section_for,
)

MOST_USERS = 10_000
UNLIMITED = "unlimited"
_TEXT: dict[str, Any] = {"type": ["string", "number"]}


def _peak(value: object) -> float | str:
    if isinstance(value, str) and value.strip().casefold().lstrip("+.") in (UNLIMITED, "inf", "infinity", "none", "∞"):
        return UNLIMITED
    if value is None:
        raise InputError("needs a power such as 45 W, or `unlimited`")
    return parse_quantity(value, POWER)


def parse_name(value: object) -> str:
    name = parse_text(value)
    if len(name) > 200 or any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
        raise InputError("must be one line of at most 200 characters")
    return name


def _column(value: object) -> dict[str, str]:
    given = value if isinstance(value, Mapping) else {"column": value}
    for key in given:
        if key not in vars(Choice()):
            raise InputError(f"unknown key `{key}`; {suggestion(key, vars(Choice()))}")
    return {key: parse_text(text) for key, text in given.items()}


def _where(value: object) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(text, str) for text in value.values()):
        raise InputError("needs one value for each column, such as {frequency_mhz: 875}")
    return dict(value)


Text = Annotated[str, Read(parse_text, _TEXT)]
ColumnChoice = Annotated[
    dict[str, str] | None,
    Read(
        _column,
        {
            "type": ["object", "string", "integer"],
            "properties": {"column": _TEXT, "unit": {"type": "string"}},
            "additionalProperties": False,
        },
    ),
]
Power = Annotated[float, quantity(POWER)]


class Scenario(Section):
    epochs: Annotated[int, count(1, 10**13)] = 100_000
    block: Annotated[int, count(1, MOST_GAINS)] = 10_000
    seed: Annotated[int, count(0, 10**15 - 1)] = 1  # A spreadsheet keeps 15 digits.
    precision: Annotated[float | None, quantity(Kind("fraction", 1e-9, 0.5, "0.1%"))] = None
    network: Annotated[Any, nested("network")]
    channel: Annotated[Any, nested("channel")] = None
    harvester: Annotated[Any, nested("harvesters")]
    schemes: Annotated[Any, nested("schemes")]
    sweep: Annotated[Any, nested("sweep")] = None
    plot: Annotated[Any, nested("plot")] = None


class Network(Section):
    users: Annotated[int | None, count(1, MOST_USERS)] = None
    distance: Annotated[float | list[float] | None, per_user(Kind("length", 1e-6, 1e9, "10 m"))] = None
    noise_power: Power
    average_power: Power
    peak_power: Annotated[float | str | None, Read(_peak, _TEXT | {"description": "Such as 45 W, or unlimited."})] = (
        None
    )
    peak_to_average: Annotated[float | None, quantity(Kind("gain", 1, 1e12, "15"))] = None


class _Fading(Section):
    fading: Text = "rayleigh"
    reference_gain: Annotated[float, quantity(Kind("gain", 1e-30, 1, "-30 dB"))] = 1e-3
    path_loss_exponent: Annotated[float, quantity(Kind("number", 0, 10, "3"))] = 3.0


class Trace(Section):
    trace: Text
    trace_unit: Annotated[str | None, choice("linear", "dB")] = None
    variable: Annotated[str | None, Read(parse_text, _TEXT)] = None
    sheet: Annotated[str | None, Read(parse_text, _TEXT)] = None


class _Model(Section):
    model: Text


class _TableFile(_Model):
    file: Text
    input: ColumnChoice = None
    output: ColumnChoice = None
    where: Annotated[dict[str, str] | None, Read(_where, {"type": "object", "additionalProperties": _TEXT})] = None
    sheet: Annotated[str | None, Read(parse_text, _TEXT)] = None


class _Scheme(Section):
    name: Annotated[str | None, Read(parse_name, _TEXT)] = None
    allocator: Text


class Plot(Section):
    y: Annotated[str | list[str], one_or_list(lambda value: parse_text(value).lower(), {"type": "string"})] = "sum_rate"
    x_scale: Annotated[str, choice(*SCALES)] = "linear"
    y_scale: Annotated[str, choice(*SCALES)] = "linear"


FADING_SECTIONS = {name: section_for(model, _Fading) for name, model in FADINGS.items()}
HARVESTER_SECTIONS = {
    name: _TableFile if model is Table else section_for(model, _Model) for name, model in HARVESTERS.items()
}
SCHEME_SECTIONS = {name: section_for(allocator, _Scheme) for name, allocator in ALLOCATORS.items()}
