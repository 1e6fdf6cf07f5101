"""Lay lines from outside, such as a formula's, over a chart: the analysis as a line, and the simulation as markers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import listing, quoted
from wpcn_sim.plotting.chart import Chart, LegendEntry, Panel
from wpcn_sim.plotting.curves import Coordinates, Curve, Look
from wpcn_sim.plotting.text import Warn
from wpcn_sim.result_views import columns

_KEY = (
    LegendEntry("Analysis", Look(colour=None, marker=None, dash=0)),
    LegendEntry("Simulation", Look(colour=None, marker=0, dash=None)),
)
_LINEAR_REACH = 3.0
_LOG_REACH = 10.0
"""The y axis grows to show a line that comes within these factors of the simulation."""


class Line(NamedTuple):
    """`x` and `y` are (n,), in the units of the axes. `place` is for messages."""

    name: str
    place: str
    x: Array
    y: Array


def with_lines(chart: Chart, lines: Sequence[Line], warn: Warn) -> Chart:
    """The chart has one panel. A line that is named as one of its curves takes that curve's place as the line."""
    (panel,) = chart.panels
    curves = [replace(curve) for curve in panel.curves]
    has_settings = any(curve.setting for curve in curves)
    first_free_colour = 1 + max(curve.look.colour or 0 for curve in curves)
    legend = list(chart.legend)
    own_entries: list[LegendEntry] = []
    references: dict[str, Curve] = {}
    for line in lines:
        number = _curve_named(line, curves, warn)
        if number is None:
            look = Look(colour=first_free_colour + len(own_entries), marker=None, dash=len(own_entries))
            own_entries.append(LegendEntry(line.name, look))
        else:
            before = panel.curves[number].look
            look = before._replace(marker=None, dash=before.dash if has_settings else 0)
            curves[number].look = before._replace(dash=None)
            legend = [_with_dash(entry, look.dash) if entry.look == before else entry for entry in legend]
        references[_unique(line.place, references)] = _as_curve(line, look, panel)
    if len(own_entries) < len(lines):
        legend += _KEY
    return replace(chart, panels=[replace(panel, curves=curves, references=references)], legend=legend + own_entries)


def _unique(place: str, taken: dict[str, Curve]) -> str:
    return f"{place} (line {len(taken) + 1})" if place in taken else place


def _with_dash(entry: LegendEntry, dash: int | None) -> LegendEntry:
    return entry._replace(look=entry.look._replace(dash=dash))


def _bare(name: str) -> str:
    """`Proposed, $K$ = 3` matches `proposed K=3`."""
    return re.sub(r"\\mathrm|[\s,$_{}]", "", name).casefold().replace("µ", "u").replace("μ", "u")


def _curve_named(line: Line, curves: list[Curve], warn: Warn) -> int | None:
    """The number of the one curve that has the line's name: its scheme's, its setting's, or both."""
    named = {}
    for number, curve in enumerate(curves):
        names = (curve.scheme, curve.setting, curve.scheme + curve.setting)
        if not curve.level and _bare(line.name) in map(_bare, filter(None, names)):
            named[number] = f"{curve.scheme}, {curve.setting}".replace("$", "")
    if len(named) > 1:
        warn(
            f"{line.place}: {len(named)} curves have this name, so the line is drawn apart from them; "
            f"name it as one of {listing(map(quoted, named.values()))}, or keep one curve with `where`"
        )
    return next(iter(named)) if len(named) == 1 else None


def _as_curve(line: Line, look: Look, panel: Panel) -> Curve:
    """Along a swept key the points are put in order. A line between two results, such as a rate region, may turn."""
    x = line.x
    y = line.y
    if not columns.measure_of(panel.x.columns[0]):
        order = np.argsort(x, kind="stable")
        x = x[order]
        y = y[order]
    if panel.x.log:
        x = np.where(x > 0, x, np.nan)
    if panel.y.log:
        y = np.where(y > 0, y, np.nan)
    if np.isfinite(x + y).sum() == 1:  # One point makes no line.
        look = look._replace(marker=look.colour)
    return Curve(line.name, "", Coordinates.exact(x), Coordinates.exact(y), look=look)


def heights_to_show(panel: Panel) -> Array:
    """The references' y values that the y axis should hold: those beside the simulation, and not far from it."""
    if not panel.references:
        return np.zeros(0)
    x = np.concatenate([curve.x.value[curve.visible] for curve in panel.curves])
    y = np.concatenate([curve.y.value[curve.visible] for curve in panel.curves])
    heights = np.concatenate([_heights_between(line, x.min(), x.max()) for line in panel.references.values()])
    if panel.y.log:
        near = (heights >= y.min() / _LOG_REACH) & (heights <= y.max() * _LOG_REACH)
    elif panel.y.positive:  # In decibels.
        near = np.abs(heights - heights.clip(y.min(), y.max())) <= 10 * np.log10(_LOG_REACH)
    else:
        largest = np.abs(y).max()
        is_far_below = np.abs(heights).max(initial=0) < np.abs(y).min() / _LINEAR_REACH
        near = (np.abs(heights) <= largest * _LINEAR_REACH) & ~is_far_below
    return np.asarray(heights[near])


def _heights_between(line: Curve, left: float, right: float) -> Array:
    """Its y values from x = `left` to `right`, with those where it crosses them."""
    x = line.x.value[line.visible]
    y = line.y.value[line.visible]
    crossings = np.interp([left, right], x, y, left=np.nan, right=np.nan) if x.size else []
    heights: Array = np.append(y[(x >= left) & (x <= right)], crossings)
    return heights[np.isfinite(heights)]
