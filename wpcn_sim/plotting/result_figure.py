"""Draw a chart with matplotlib."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter

from wpcn_sim.plotting import style
from wpcn_sim.plotting.chart import Chart, Curve, Look, Panel
from wpcn_sim.plotting.text import Warn, for_matplotlib

_LETTERS_PER_INCH = 15


def _properties(look: Look) -> dict[str, Any]:
    colour = "0.3" if look.colour is None else style.COLOURS[look.colour % len(style.COLOURS)]
    marker = "None" if look.marker is None else style.MARKERS[look.marker % len(style.MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none", **style.line(look.dash)}


def marker_step(curve: Curve) -> int:
    return max(1, curve.x.shape[1] // 15) if curve.x.shape[1] < 40 else curve.x.shape[1] // 10


def plain_log_ticks(*ends: float) -> list[float]:
    """Round values for a log axis that is too short for its powers of ten alone; otherwise none."""
    low, high = sorted(ends)
    if high > 300 * low:
        return []
    if high < 8 * low:
        ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        ticks = [step * 10.0 ** (np.floor(np.log10(low)) + decade) for decade in range(4) for step in (1, 2, 5)]
    return [float(tick) for tick in ticks if low <= tick * (1 + 1e-9) and tick * (1 - 1e-9) <= high]


def tick_text(value: float) -> str:
    """As mathematics."""
    digits, _, power = (f"{value:.12g}" if value < 1e5 else np.format_float_scientific(value, 11, trim="-")).partition(
        "e"
    )
    return digits + (rf"{{\times}}10^{{{int(power)}}}" if power else "")


def _wrapped(text: str, width: int) -> str:
    return text if "$" in text else textwrap.fill(text, width)


def _across(chart: Chart) -> int:
    """Panels in a row. Those that differ only in a swept value share one, if they can."""
    count = len(chart.panels)
    family = max(sum(panel.family == other.family for other in chart.panels) for panel in chart.panels)
    if chart.stacked or count == 1:
        return 1
    return 3 if family % 3 == 0 or count % 2 else 2


def _height(chart: Chart) -> float:
    """Of a row of panels, in inches."""
    count = len(chart.panels)
    if count == 1 or _across(chart) == 2:
        return 2.55
    return float(np.clip(style.TALLEST_INCHES / count, 1.6, 2.2)) if chart.stacked else 2.2


def y_lines(chart: Chart, panel: Panel) -> list[str]:
    """A label that is longer than its axis takes two lines."""
    return _wrapped(panel.y_label, round(_LETTERS_PER_INCH * (_height(chart) - 0.2))).split("\n")


@style.quietly()
def draw(chart: Chart, warn: Warn) -> style.PaperFigure:
    count, across, text = len(chart.panels), _across(chart), partial(for_matplotlib, warn=warn)
    down = -(-count // across)
    figure = style.new_figure(style.COLUMN_INCHES if across == 1 else style.PAGE_INCHES, _height(chart) * down)
    # A short last row is centred, on a grid of half panels.
    missing = across * down - count
    cells = 2 if missing else 1
    grid = figure.add_gridspec(down, across * cells)
    families: dict[tuple[int, int], Axes] = {}
    for index, panel in enumerate(chart.panels):
        row, column = divmod(index, across)
        first = column * cells + missing * (row == down - 1)
        axes = figure.add_subplot(grid[row, first : first + cells], sharey=families.get(panel.family))
        families.setdefault(panel.family, axes)
        _draw_panel(axes, panel, text)
        lines = filter(None, (panel.x_label, chart.caption(index)))
        axes.set_xlabel("\n".join(map(text, lines)), linespacing=1.5)
        axes.set_ylabel("\n".join(map(text, y_lines(chart, panel))))
    for family, axes in families.items():
        _set_y_range(axes, [panel for panel in chart.panels if panel.family == family])
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis) if each.get_scale() == "log"):
        if ticks := plain_log_ticks(*axis.get_view_interval()):
            axis.set_major_locator(FixedLocator(ticks))
            axis.set_major_formatter(lambda tick, _: f"${tick_text(tick)}$")
            axis.set_minor_formatter(NullFormatter())
    if chart.legend and chart.place != "none":
        handles: list[Artist] = [Line2D([], [], **_properties(look)) for _, look in chart.legend]
        style.add_legend(figure, handles, [text(_wrapped(label, 50)) for label, _ in chart.legend], chart.place)
    return figure


def _draw_panel(axes: Axes, panel: Panel, text: Callable[[str], str]) -> None:
    for curve in panel.curves:
        axes.plot(curve.x[0], curve.y[0], markevery=marker_step(curve), **_properties(curve.look))
    of_values = axes.dataLim.frozen()
    for curve in (curve for curve in panel.curves if curve.uncertain):
        look = _properties(curve.look)
        (x, left, right), (y, low, high) = curve.x, curve.y
        if curve.banded:
            axes.fill_between(x, low, high, color=look["color"], alpha=style.BAND_OPACITY, linewidth=0)
        else:
            axes.vlines(x, low, high, color=look["color"], linewidth=0.6)
            axes.hlines(y, left, right, color=look["color"], linewidth=0.6)
    for side, axis in (("intervalx", panel.x), ("intervaly", panel.y)):
        if axis.positive:  # An interval that reaches 0 would stretch the axis without end.
            setattr(axes.dataLim, side, getattr(of_values, side))
    if panel.x.log:
        axes.set_xscale("log")
    if panel.y.log:
        axes.set_yscale("log")
    xs = np.concatenate([[], *(curve.x[0] for curve in panel.curves)])
    if panel.names:
        labels = [text(_wrapped(name, 14)) for name in panel.names]
        axes.set_xticks(range(len(labels)), labels, rotation=90 if len(labels) > 5 else 0)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif not panel.x.log and np.allclose(xs, xs.round(), rtol=1e-9, atol=0):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if panel.x.limits != (None, None):
        axes.set_xlim(*panel.x.limits)


def _set_y_range(axes: Axes, panels: list[Panel]) -> None:
    axis, values = panels[0].y, np.concatenate([curve.y[0] for panel in panels for curve in panel.curves])
    low, high = np.nanmin(values), np.nanmax(values)
    if not axis.log and high - low < 1e-5 * high:
        axes.set_ylim(0, 1.2 * high)  # A constant must not be magnified until its rounding shows.
    if axis.limits != (None, None):
        axes.set_ylim(*axis.limits)
