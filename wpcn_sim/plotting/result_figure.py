"""Draw results: a panel for each result and measure, and a curve for each scheme and setting."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wpcn_sim.core.model import Array
from wpcn_sim.errors import InputError
from wpcn_sim.files.units import dbm
from wpcn_sim.plotting import style
from wpcn_sim.plotting.labels import axis_label, setting_label
from wpcn_sim.results import columns
from wpcn_sim.results.columns import PlotSettings, Row

_MOST_CURVES = 200


@dataclass(frozen=True)
class Panel:
    rows: list[Row]
    y: str
    settings: PlotSettings

    @property
    def x(self) -> str | None:
        return next(iter(columns.swept_keys(self.rows[0])), None)

    def setting(self, row: Row) -> str:
        """What tells a row's curve from the same scheme's others: the further swept values."""
        return ", ".join(setting_label(key, row[key]) for key in columns.swept_keys(row)[1:])


def panels(rows: list[Row], settings: PlotSettings, name: str) -> list[Panel]:
    """The panels of one result. `name` is for messages."""
    keys = columns.swept_keys(rows[0])
    available = [column for column in columns.measures(len(rows[0])) if column in rows[0]]
    for key, fault in settings.faults([{key: row[key] for key in keys} for row in rows], available):
        raise InputError(f"{name}: {key}: {fault}")
    for y in settings.y:
        if not any(row[y] is not None and (settings.y_scale == "linear" or float(row[y] or 0) > 0) for row in rows):
            raise InputError(f"{name}: `{y}` has no value to draw on a {settings.y_scale} axis; choose another")
    if len({(row["scheme"], *(row[key] for key in keys[1:])) for row in rows}) > _MOST_CURVES:
        raise InputError(f"{name}: has more than {_MOST_CURVES} curves, too many for a figure; keep fewer rows")
    return [Panel(rows, y, settings) for y in settings.y]


class _Key:
    """Colour and marker tell the scheme. Dashes tell the setting, or the scheme again if there are no settings."""

    def __init__(self, shown: Sequence[Panel]) -> None:
        drawn = [(panel, row) for panel in shown for row in panel.rows if row[panel.y] is not None]
        self.schemes = list(dict.fromkeys(str(row["scheme"]) for _, row in drawn))
        self.settings = [setting for setting in dict.fromkeys(panel.setting(row) for panel, row in drawn) if setting]

    def look(self, scheme: str | None, setting: str = "") -> dict[str, Any]:
        look: dict[str, Any] = {"color": "0.3", "linestyle": "-"}
        if scheme is not None:
            i = self.schemes.index(scheme)
            look |= {"color": _cycle(style.COLOURS, i), "marker": _cycle(style.MARKERS, i), "markerfacecolor": "none"}
            if not self.settings:
                look["linestyle"] = _cycle(style.DASHES, i)
        if setting:
            i = self.settings.index(setting)
            # The last setting is solid, like a panel with none: in Fig. 1, K = 5 then looks the same in both.
            turn, dash = divmod(len(self.settings) - 1 - i, len(style.DASHES))
            look |= {"linestyle": style.DASHES[dash], "linewidth": 1.0 + 0.6 * turn}
        return look

    def legend(self) -> tuple[list[Artist], list[str]]:
        handles: list[Artist] = [Line2D([], [], **self.look(scheme)) for scheme in self.schemes]
        handles += [Line2D([], [], **self.look(None, setting)) for setting in self.settings]
        return handles, [style.literal(textwrap.fill(scheme, 50)) for scheme in self.schemes] + self.settings


def _cycle(choices: Sequence[Any], index: int) -> Any:
    return choices[index % len(choices)]


def draw(shown: Sequence[Panel], warn: Callable[[str], None]) -> Figure:
    across = min(len(shown), 2)
    down = -(-len(shown) // across)
    figure = style.new_figure(style.COLUMN_INCHES if across == 1 else style.PAGE_INCHES, 2.55 * down)
    key = _Key(shown)
    for index, panel in enumerate(shown):
        axes = figure.add_subplot(down, across, index + 1)
        _draw_panel(axes, panel, key, warn)
        if len(shown) > 1:
            axes.set_xlabel(f"{axes.get_xlabel()}\n({_cycle(ascii_lowercase, index)})", linespacing=1.5)
    if any(panel.x for panel in shown):
        style.add_legend(figure, *key.legend())
    return figure


def _scaled(values: Array, scale: str) -> Array:
    if scale == "linear":
        return values
    positive = np.where(values > 0, values, np.nan)
    return dbm(positive) if scale == "dbm" else positive


def _draw_panel(axes: Axes, panel: Panel, key: _Key, warn: Callable[[str], None]) -> None:
    x_column, x_scale, y_scale = panel.x or "scheme", panel.settings.x_scale, panel.settings.y_scale
    rows = [row for row in panel.rows if row[panel.y] is not None]
    names = list(dict.fromkeys(row[x_column] for row in rows))
    categorical = any(isinstance(name, str) for name in names)
    curves: dict[tuple[str, str], list[tuple[Any, ...]]] = defaultdict(list)
    for row in rows:
        at = names.index(row[x_column]) if categorical else row[x_column]
        curves[str(row["scheme"]), panel.setting(row)].append(
            (at, row[panel.y], row.get(columns.interval_column(panel.y)) or 0)
        )
    for (scheme, setting), points in curves.items():
        x, y, width = np.array(sorted(points), dtype=np.float64).T
        x, look = _scaled(x, x_scale), key.look(scheme, setting)
        low = y - width if y_scale == "linear" else np.maximum(y - width, y / 1000)
        low, middle, high = (_scaled(values, y_scale) for values in (low, y, y + width))
        if np.isnan(middle).any():
            warn(f"the figure leaves out points of {scheme} where `{panel.y}` is 0, which a {y_scale} axis can't show")
        axes.plot(x, middle, markevery=max(1, x.size // 15), **look)
        if x.size > 1:
            axes.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
        else:
            axes.vlines(x, low, high, color=look["color"])
    if x_scale == "log":
        axes.set_xscale("log")
    if y_scale == "log":
        axes.set_yscale("log")
    values = [float(row[panel.y] or 0) for row in rows]
    if y_scale == "linear" and max(values) - min(values) < 1e-5 * max(values):
        axes.set_ylim(0, 1.2 * max(values))  # A constant must not be magnified until its rounding shows.
    if categorical:
        labels = [style.literal(textwrap.fill(columns.shown(name), 14)) for name in names]
        axes.set_xticks(range(len(names)), labels, rotation=90 if len(names) > 5 else 0)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif x_scale == "linear" and all(float(name or 0).is_integer() for name in names):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_xlabel(axis_label(x_column, x_scale))
    axes.set_ylabel(axis_label(panel.y, y_scale))
