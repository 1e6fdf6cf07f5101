"""Axis and legend text for result columns. It may hold `$math$`."""

import re

from wpcn_sim.files.units import Unit, find_unit, fitting_unit
from wpcn_sim.terms import columns

_SYMBOLS = {
    "average_power_w": r"$P_\mathrm{avg}$",
    "peak_power_w": r"$P_M$",
    "noise_power_w": r"$N_0$",
    "swept_harvest_time": r"$\tau_0$",
    "users": r"$K$",
    "antennas": r"$N$",
    "m": r"$m$",
}
# Of swept keys. A measure brings its own.
_NAMES = {
    "average_power_w": "Average BS power",
    "peak_power_w": "Peak BS power",
    "power_w": "BS power",
    "swept_harvest_time": "Charging share",
    "noise_power_w_per_hz": "Noise density",
    "users": "Number of users",
    "antennas": "Number of antennas",
    "k_factor": "Rician K-factor",
    "m": "Nakagami parameter",
    "snr_gap": "SNR gap",
    "battery_j": "Battery capacity",
    "peak_to_average": "Peak-to-average power ratio",
    "rate": "User rate in an epoch",
}
_SPELT = {"tdma": "TDMA", "noma": "NOMA", "max_min": "max-min", "sum_rate": "sum rate", "baseline1": "Baseline 1"}
_SPELT |= {"baseline2": "Baseline 2"} | {name: name.title() for name in ("rayleigh", "rician", "nakagami", "sobol")}
_NAMED = ("result", "harvester", "channel", "network", "file")
"""These columns hold names that the user chose."""
_SI = {"density": "W/Hz", "per_power": "1/W", "power_squared": "W²", "power": "W", "length": "m", "energy": "J"}
_SI |= {"time": "s", "frequency": "Hz", "throughput": "bit/s", "decibels": "dB", "rate": "bit/s/Hz"}
_SI |= {"energy_efficiency": "bit/J/Hz"}


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def _words(column: str) -> str:
    words = column.removesuffix(columns.SUFFIXES.get(columns.dimension_of(column) or "", ""))
    words = words.removeprefix("swept_").replace("_", " ")
    return re.sub(r"^(distance|weight|circuit power|battery)s? (\d+)$", r"\1 of user \2", words)


def _unit_name(column: str, unit: Unit | None) -> str:
    if unit:
        return "" if unit.name == "fraction" else re.sub("^u", "µ", unit.name)
    return _SI.get("rate" if column in ("rate", "outage_rate") else columns.dimension_of(column) or "", "")


def name(column: str) -> str:
    if (measure := columns.measure_of(column)) and not column.endswith("_ci95"):
        return measure.label + column.removeprefix(measure.name).replace("_", " ")
    return _NAMES.get(column, _capital(_words(column)))


def axis_label(shown: tuple[str, ...], unit: Unit | None) -> str:
    units = {_unit_name(column, unit) for column in shown}
    if len(shown) == 1:
        text = " ".join(filter(None, (name(shown[0]), _SYMBOLS.get(shown[0]))))
    else:
        text = "Rate" if units == {"bit/s/Hz"} else "Share" if all(c.endswith("_share") for c in shown) else "Value"
    return f"{text} ({units.pop()})" if len(units) == 1 and units != {""} else text


def table_heading(column: str, unit: Unit | None) -> str:
    """A symbol stands alone, to keep a table narrow."""
    label = axis_label((column,), unit)
    return label.removeprefix(f"{name(column)} ") if column in _SYMBOLS else label


def _is_choice(value: str) -> bool:
    return bool(re.fullmatch(r"[a-z]+(_[a-z]+)*\d?", value))


def value_text(value: columns.Value | None, unit: Unit | None) -> str:
    """A swept value as a bare number in `unit`, or a key's choice in words."""
    if isinstance(value, str):
        return _SPELT.get(value, value.replace("_", " ") if _is_choice(value) else value)
    return re.sub("^-", "−", columns.in_unit(value, unit)).replace("inf", "∞")


def setting_label(column: str, value: columns.Value | None, swept_in: str | None) -> str:
    """Such as "K = 3", "Circuit power 2 µW" or "Eigen beam". A name that the user chose stands alone."""
    words = "SNR gap" if column == "snr_gap" else _words(column)
    if isinstance(value, str):
        if column in _NAMED or not _is_choice(value):
            return value
        text = value_text(value, None) + f" {words}" * (column != "access")
        return _capital(text.replace("none ", "no "))
    unit, dimension = find_unit(swept_in or "", every=True), columns.dimension_of(column)
    if value and dimension in ("power", "energy", "frequency") and not (unit and unit.decibels):
        unit = fitting_unit(value, dimension)
    unit = None if not value and unit and unit.decibels else unit
    text = f"{value_text(value, unit)} {_unit_name(column, unit)}".strip().replace(" %", "%")
    return f"{_SYMBOLS[column]} = {text}" if column in _SYMBOLS else f"{_capital(words)} {text}"
