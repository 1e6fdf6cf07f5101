"""Axis and legend text for result columns."""

from wpcn_sim.files.units import format_power
from wpcn_sim.plotting.style import literal
from wpcn_sim.results import columns

_RATE = "bit/s/Hz"
_SYMBOLS = {
    "average_power_w": r"$P_\mathrm{avg}$",
    "peak_power_w": r"$P_M$",
    "noise_power_w": r"$N_0$",
    "users": r"$K$",
}
_NAMES = {
    "average_power_w": "Average BS power",
    "peak_power_w": "Peak BS power",
    "users": "Number of users",
    "k_factor": "Rician K-factor",
    "m": "Nakagami m",
    "peak_to_average": "Peak-to-average power ratio",
    "min_rate": "Minimum user rate",
    "jain_index": "Jain's fairness index",
    "bs_off_share": "Share of epochs with the BS off",
    "bs_peak_share": "Share of epochs at peak power",
    "power_used_w": "Mean BS power used",
}
_UNITS = {"_per_w": "1/W", "_w2": "W²", "_w": "W", "_m": "m"}


def _name_and_unit(column: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if column.endswith(suffix)), "")
    words = column.removesuffix(suffix).replace("rate_user_", "rate of user ").replace("_", " ")
    if words.startswith("distance ") and words[9:].isdecimal():
        words = f"distance of user {words[9:]}"
    is_rate = column in ("sum_rate", "min_rate", "upper_bound") or column.startswith("rate_user_")
    return literal(words), _RATE if is_rate else _UNITS.get(suffix, "")


def axis_label(column: str, scale: str) -> str:
    words, unit = _name_and_unit(column)
    name = " ".join(filter(None, (_NAMES.get(column, words[:1].upper() + words[1:]), _SYMBOLS.get(column))))
    unit = "dBm" if scale == "dbm" else unit
    return f"{name} ({unit})" if unit else name


def setting_label(column: str, value: columns.Value | None) -> str:
    """Such as "K = 3"."""
    words, unit = _name_and_unit(column)
    if not isinstance(value, int | float):
        text = literal(str(value))
    elif unit == "W":
        text = format_power(value, 6).replace("u", "µ")
    else:
        text = f"{value:.10g} {unit}".strip()
    return f"{_SYMBOLS.get(column, words)} = {text}"
