"""Draw a chart with matplotlib."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter

from wpcn_sim.plotting import style
from wpcn_sim.plotting.chart import Chart, Curve, Look, Panel
from wpcn_sim.plotting.text import for_matplotlib, parts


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
    digits, _, power = (f"{value:.9g}" if value < 1e5 else np.format_float_scientific(value, 8, trim="-")).partition(
        "e"
    )
    return digits + (rf"{{\times}}10^{{{int(power)}}}" if power else "")


def _wrapped(text: str, width: int) -> str:
    return for_matplotlib(text if len(parts(text)) > 1 else textwrap.fill(text, width))


@style.quietly()
def draw(chart: Chart) -> style.PaperFigure:
    count = len(chart.panels)
    per_row = max(sum(panel.family == other.family for other in chart.panels) for panel in chart.panels)
    across = 3 if per_row % 3 == 0 else min(count, 2)
    down = -(-count // across)
    figure = style.new_figure(
        style.COLUMN_INCHES if across == 1 else style.PAGE_INCHES, (2.55 if across < 3 else 2.2) * down
    )
    families: dict[tuple[int, int], Axes] = {}
    for index, panel in enumerate(chart.panels):
        axes = figure.add_subplot(down, across, index + 1, sharey=families.get(panel.family))
        families.setdefault(panel.family, axes)
        _draw_panel(axes, panel)
        lines = filter(None, (panel.x_label, chart.caption(index)))
        axes.set_xlabel("\n".join(map(for_matplotlib, lines)), linespacing=1.5)
        axes.set_ylabel(for_matplotlib(panel.y_label))
    for family, axes in families.items():
        _set_y_range(axes, [panel for panel in chart.panels if panel.family == family])
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis) if each.get_scale() == "log"):
        if ticks := plain_log_ticks(*axis.get_view_interval()):
            axis.set_major_locator(FixedLocator(ticks))
            axis.set_major_formatter(lambda tick, _: f"${tick_text(tick)}$")
            axis.set_minor_formatter(NullFormatter())
    if chart.legend and chart.place != "none":
        handles: list[Artist] = [Line2D([], [], **_properties(look)) for _, look in chart.legend]
        style.add_legend(figure, handles, [_wrapped(label, 50) for label, _ in chart.legend], chart.place)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> None:
    for curve in panel.curves:
        look = _properties(curve.look)
        (x, left, right), (y, low, high) = curve.x, curve.y
        axes.plot(x, y, markevery=marker_step(curve), **look)
        if curve.banded:
            axes.fill_between(x, low, high, color=look["color"], alpha=style.BAND_OPACITY, linewidth=0)
        else:
            axes.vlines(x, low, high, color=look["color"], linewidth=0.6)
            axes.hlines(y, left, right, color=look["color"], linewidth=0.6)
    if panel.x.log:
        axes.set_xscale("log")
    if panel.y.log:
        axes.set_yscale("log")
    xs = np.concatenate([[], *(curve.x[0] for curve in panel.curves)])
    if panel.names:
        labels = [_wrapped(name, 14) for name in panel.names]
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
