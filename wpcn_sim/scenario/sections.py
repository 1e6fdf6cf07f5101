"""The keys of a scenario, section by section. The JSON Schema is generated from these."""

import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from wpcn_sim.core.allocators import ALLOCATORS
from wpcn_sim.core.channel import FADINGS
from wpcn_sim.core.harvesters import HARVESTERS, Table
from wpcn_sim.core.parameters import POWER, Kind
from wpcn_sim.errors import InputError, suggestion
from wpcn_sim.files.curve_columns import Choice
from wpcn_sim.files.trace import MOST_GAINS
from wpcn_sim.files.units import parse_quantity
from wpcn_sim.results.columns import SCALES
from wpcn_sim.scenario import fields
from wpcn_sim.scenario.fields import Section, parse_text, read_by, section_for

MOST_USERS = 10_000
UNLIMITED = "unlimited"
_TEXT = {"type": ["string", "number"]}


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


if TYPE_CHECKING:  # The types are built at run time, and each field's value is checked by its parser.
    Text = Name = ColumnChoice = Where = Peak = Power = Ratio = Distance = Gain = Exponent = Precision = Any
    Epochs = Block = Seed = Users = Scale = TraceUnit = Columns = Any
    Harvesters = NetworkPart = ChannelPart = Schemes = Sweep = PlotPart = Any
else:
    Text = read_by(parse_text, _TEXT)
    Name = read_by(parse_name, _TEXT)
    ColumnChoice = read_by(
        _column,
        {
            "type": ["object", "string", "integer"],
            "properties": {"column": _TEXT, "unit": {"type": "string"}},
            "additionalProperties": False,
        },
    )
    Where = read_by(_where, {"type": "object", "additionalProperties": _TEXT})
    Peak = read_by(_peak, {"type": ["number", "string"], "description": "Such as 45 W, or unlimited."})
    Power = fields.quantity(POWER)
    Ratio = fields.quantity(Kind("gain", 1, 1e12, "15"))
    Distance = fields.per_user(Kind("length", 1e-6, 1e9, "10 m"))
    Gain = fields.quantity(Kind("gain", 1e-30, 1, "-30 dB"))
    Exponent = fields.quantity(Kind("number", 0, 10, "3"))
    Precision = fields.quantity(Kind("fraction", 1e-9, 0.5, "0.1%"))
    Epochs = fields.count(1, 10**13)
    Block = fields.count(1, MOST_GAINS)
    Seed = fields.count(0, 10**15 - 1)  # A spreadsheet keeps 15 digits.
    Users = fields.count(1, MOST_USERS)
    Scale = fields.choice(*SCALES)
    TraceUnit = fields.choice("linear", "dB")
    Columns = fields.one_or_list(lambda value: parse_text(value).lower(), {"type": "string"})
    Harvesters, NetworkPart, ChannelPart, Schemes, Sweep, PlotPart = map(
        fields.nested, ("harvesters", "network", "channel", "schemes", "sweep", "plot")
    )


class Scenario(Section):
    epochs: Epochs = 100_000
    block: Block = 10_000
    seed: Seed = 1
    precision: Precision = None
    network: NetworkPart
    channel: ChannelPart = None
    harvester: Harvesters
    schemes: Schemes
    sweep: Sweep = None
    plot: PlotPart = None


class Network(Section):
    users: Users = None
    distance: Distance = None
    noise_power: Power
    average_power: Power
    peak_power: Peak = None
    peak_to_average: Ratio = None


class _Fading(Section):
    fading: Text = "rayleigh"
    reference_gain: Gain = 1e-3
    path_loss_exponent: Exponent = 3.0


class Trace(Section):
    trace: Text
    trace_unit: TraceUnit = None
    variable: Text = None
    sheet: Text = None


class _Model(Section):
    model: Text


class _TableFile(_Model):
    file: Text
    input: ColumnChoice = None
    output: ColumnChoice = None
    where: Where = None
    sheet: Text = None


class _Scheme(Section):
    name: Name = None
    allocator: Text


class Plot(Section):
    y: Columns = "sum_rate"
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"


FADING_SECTIONS = {name: section_for(model, _Fading) for name, model in FADINGS.items()}
HARVESTER_SECTIONS = {
    name: _TableFile if model is Table else section_for(model, _Model) for name, model in HARVESTERS.items()
}
SCHEME_SECTIONS = {name: section_for(allocator, _Scheme) for name, allocator in ALLOCATORS.items()}
