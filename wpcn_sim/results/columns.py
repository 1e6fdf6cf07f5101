"""The columns of a result, and which of them a figure shows."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wpcn_sim.errors import quoted, suggestion

Value = float | int | str
Swept = dict[str, Value]
Row = dict[str, Value | None]
"""A row of the CSV. An empty cell is None."""

SCALES = ("linear", "log", "dbm")
SUFFIXES = {"power": "_w", "length": "_m", "per_power": "_per_w", "power_squared": "_w2"}
_LEADING = ("scheme", "sum_rate", "sum_rate_ci95", "power_used_w", "epochs", "upper_bound")
_SUMMARY = ("min_rate", "jain_index", "bs_off_share", "bs_peak_share", "duality_gap")
_RUN = ("blocks", "seed")


def user_columns(users: int) -> list[str]:
    return [f"rate_user_{user}" for user in range(1, users + 1)]


def interval_column(measure: str) -> str:
    """The column of a measure's 95% half-width. A user's doesn't start with `rate_user_`, which selects the rates."""
    return f"{measure.removeprefix('rate_')}_ci95"


def header(swept: Sequence[str], users: int) -> list[str]:
    intervals = map(
        interval_column, ["min_rate", "bs_off_share", "bs_peak_share", "power_used_w", *user_columns(users)]
    )
    return list(dict.fromkeys([*swept, *_LEADING, *user_columns(users), *_SUMMARY, *intervals, *_RUN]))


def measures(users: int) -> list[str]:
    """The columns that a figure can show."""
    return ["sum_rate", *_SUMMARY, "power_used_w", "upper_bound", "epochs", *user_columns(users)]


def swept_column(name: str, dimension: str) -> str:
    column = re.sub(r"\W+", "_", name).strip("_") + SUFFIXES.get(dimension, "")
    taken = column != "seed" and (column in header([], 0) or column.startswith("rate_user_"))
    return f"swept_{column}" if taken else column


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


@dataclass(frozen=True)
class PlotSettings:
    """Each column in `y` gets a panel."""

    y: tuple[str, ...] = ("sum_rate",)
    x_scale: str = "linear"
    y_scale: str = "linear"

    def faults(self, points: Sequence[Swept] | Sequence[Row], available: Sequence[str]) -> Iterator[tuple[str, str]]:
        """Each setting that can't be drawn for these swept values and measures, with the reason."""
        if len(self.y) > 12:
            yield "y", "a figure has at most 12 panels; list fewer columns"
        for column in self.y[:12]:
            if column not in available:
                yield "y", f"there is no column {quoted(column)} to draw; {suggestion(column, available)}"
            elif self.y_scale == "dbm" and not is_power(column):
                yield "y_scale", f"dBm is for a power, and `{column}` is none; use linear or log"
        if self.x_scale == "linear" or not points:
            return
        column = next(iter(points[0]), "")
        if not column or not all(isinstance(x := p[column], int | float) and x > 0 for p in points):
            yield "x_scale", f"{self.x_scale} needs a sweep over positive numbers; use linear"
        elif self.x_scale == "dbm" and not is_power(column):
            yield "x_scale", f"dBm is for a power, and `{column}` is none; use linear or log"


def is_power(column: str) -> bool:
    return column.endswith("_w") and not column.endswith("_per_w")
