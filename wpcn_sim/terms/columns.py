"""The columns of a result."""

import math
import re
from collections.abc import Collection, Sequence

Value = float | int | str
Swept = dict[str, Value]
Row = dict[str, Value | None]
"""A row of the CSV. An empty cell is None."""

UNLIMITED = "unlimited"
SUFFIXES = {
    "density": "_w_per_hz",
    "per_power": "_per_w",
    "power_squared": "_w2",
    "power": "_w",
    "length": "_m",
    "energy": "_j",
    "time": "_s",
    "frequency": "_hz",
    "throughput": "_bps",
    "decibels": "_db",
}
"""A column's name ends in its SI unit."""
CDF = "rate_cdf"
TEXTS = ("scheme", "sampling", "bound_scope")
COUNTS = ("epochs", "blocks", "seed")
WITH_BATTERIES, WITHOUT_BATTERIES = "any scheme", "no carry-over"
"""Which schemes an upper bound covers, as `bound_scope` begins."""
BUDGET_SLACK = 1e-6
"""A search leaves up to this share of the budget out of `power_used_w`, in a way that no spread describes."""

_LEADING = ("scheme", "sum_rate", "sum_rate_ci95", "power_used_w", "epochs", "upper_bound")
_SUMMARY = ("min_rate", "jain_index", "bs_off_share", "bs_peak_share", "duality_gap")
_ALWAYS = ("harvest_time", "harvested_power_w", "objective_value")
OPTIONAL = {
    "relative_to": ("relative_gain",),
    "bandwidth": ("sum_throughput_bps",),
    "battery": ("spilled_share", "short_share"),
    "outage_rate": ("outage_probability",),
}
"""The measures that a scenario's key adds."""


def user_columns(users: int) -> list[str]:
    return [f"rate_user_{user}" for user in range(1, users + 1)]


def cdf_column(rate: float) -> str:
    return f"{CDF}_{rate:.10g}"


def cdf_rate(column: str) -> float | None:
    """The rate at which this column gives the CDF, if it is such a column."""
    rate = number_or_text(column.removeprefix(f"{CDF}_")) if column.startswith(f"{CDF}_") else None
    return rate if isinstance(rate, float) else None


def interval_column(measure: str) -> str:
    """The column of a measure's 95% half-width. A user's doesn't start with `rate_user_`, which selects the rates."""
    return f"{measure.removeprefix('rate_')}_ci95"


def _format_1(users: int) -> list[str]:
    spread = ["min_rate", "bs_off_share", "bs_peak_share", "power_used_w", *user_columns(users)]
    return [*_LEADING, *user_columns(users), *_SUMMARY, *map(interval_column, spread), "blocks", "seed"]


def header(swept: Sequence[str], users: int, keys: Collection[str] = (), cdf: Sequence[float] = ()) -> list[str]:
    """`keys` are those of `OPTIONAL` that the scenario has. Scripts read by position, so new columns go last."""
    later = [*_ALWAYS, *(measure for key, measures in OPTIONAL.items() if key in keys for measure in measures)]
    paired = [column for measure in later for column in (measure, interval_column(measure))]
    added = ["sampling", "bound_scope", "jain_index_ci95", *paired, *map(cdf_column, cdf)]
    return list(dict.fromkeys([*swept, *_format_1(users), *added]))


def swept_column(name: str, dimension: str) -> str:
    """Only format 1's columns make a swept one step aside, so that none ever changes its name."""
    column = re.sub(r"\W+", "_", name).strip("_") + SUFFIXES.get(dimension, "")
    taken = column != "seed" and (column in _format_1(0) or column.startswith("rate_user_"))
    return f"swept_{column}" if taken else column


def dimension_of(column: str) -> str | None:
    return next((dimension for dimension, suffix in SUFFIXES.items() if column.endswith(suffix)), None)


def find_column(name: str, known: Collection[str]) -> str | None:
    """The column that `name` means: as it is, without its unit, or as the dotted key that was swept."""
    parts = name.strip().lower().split(".")
    for start in range(len(parts)):
        stem = re.sub(r"\W+", "_", "_".join(parts[start:])).strip("_")
        for column in (stem, f"swept_{stem}", *(stem + suffix for suffix in SUFFIXES.values())):
            if column in known:
                return column
    return None


def swept_keys(row: Row) -> list[str]:
    return list(row)[: list(row).index("scheme")]


def number_or_text(text: str) -> Value:
    try:
        return number if math.isfinite(number := float(text)) else text
    except ValueError:
        return text


def shown(value: Value | None) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def describe(swept: Swept | Row) -> str:
    return ", ".join(f"{column}={shown(value)}" for column, value in swept.items()) or "the only point"
