"""From results to the panels, curves and legend of a figure, in the units shown. Nothing is drawn here."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import InputError
from wpcn_sim.plotting import labels
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row
from wpcn_sim.terms.plot_settings import Axis, View

_MOST_CURVES = 200
_FLOOR = 1e-20
"""An interval that reaches 0 ends at this share of its value, far below a log axis."""


class Look(NamedTuple):
    """Indices into the style's lists. No `colour` is grey, and a dash past the list's end is drawn thicker."""

    colour: int | None
    marker: int | None
    dash: int


@dataclass
class Curve:
    """`x` and `y` are (3, n): each point's value, and the two ends of its interval."""

    scheme: str
    setting: str
    x: Array
    y: Array
    level: bool = False
    """Whether it is a level line, for a value that the x axis can't show."""
    look: Look = field(default=Look(None, None, 0))

    @property
    def uncertain(self) -> bool:
        return bool((self.x[1] < self.x[2]).any() or (self.y[1] < self.y[2]).any())

    @property
    def banded(self) -> bool:
        """Whether a band can show its intervals. Otherwise bars do."""
        return self.x.shape[1] > 1 and not (self.x[1] < self.x[2]).any()


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    x_label: str
    y_label: str
    title: str
    curves: list[Curve]
    names: list[str]
    """The x axis's values, if they are names."""
    family: tuple[int, int]
    """Panels of one family differ only in a swept value, so they share their y range."""


@dataclass(frozen=True)
class Chart:
    panels: list[Panel]
    legend: list[tuple[str, Look]]
    place: str
    stacked: bool

    def caption(self, index: int) -> str:
        letter = f"({ascii_lowercase[index % 26]})" if len(self.panels) > 1 else ""
        return f"{letter} {self.panels[index].title}".strip()


def build(views: Sequence[tuple[str, View]], place: str, stacked: bool, warn: Callable[[str], None]) -> Chart:
    """Each view comes with its name, for messages."""
    panels = [panel for number, (name, view) in enumerate(views) for panel in _panels(name, view, number, warn)]
    legend = _assign_looks([curve for panel in panels for curve in panel.curves])
    named_on_axis = (
        {c.scheme for panel in panels for c in panel.curves}
        if all(p.x.columns == ("scheme",) for p in panels)
        else set()
    )
    titled = {c.scheme for panel in panels for c in panel.curves if c.scheme == panel.title}
    return Chart(panels, [entry for entry in legend if entry[0] not in named_on_axis | titled], place, stacked)


def _assign_looks(curves: list[Curve]) -> list[tuple[str, Look]]:
    """Colour and marker tell the scheme, and dashes the setting. If only one of the two varies, all three tell it."""
    schemes = list(dict.fromkeys(curve.scheme for curve in curves))
    settings = list(dict.fromkeys(curve.setting for curve in curves if curve.setting))
    # A curve without a setting is solid, so then no setting is.
    first = int(any(not curve.setting for curve in curves))
    alone = len(schemes) == 1 and len(settings) > 1

    def look(scheme: str | None, setting: str) -> Look:
        number = None if scheme is None else schemes.index(scheme)
        if not setting:
            return Look(number, number, 0 if settings else number or 0)
        index = settings.index(setting) + first
        if alone:
            return Look(index, index, index)
        return Look(number, number, index if first else len(settings) - 1 - index)

    for curve in curves:
        curve.look = look(curve.scheme, curve.setting)
        if curve.level:
            curve.look = curve.look._replace(marker=None)
    entries = [] if alone and not first else [(scheme, look(scheme, "")) for scheme in schemes]
    return entries + [(setting, look(None, setting)) for setting in settings]


def _panels(name: str, view: View, number: int, warn: Callable[[str], None]) -> Iterator[Panel]:
    groups: dict[columns.Value | None, list[Row]] = defaultdict(list)
    for row in view.rows:
        groups[row[view.panels] if view.panels else None].append(row)
    if len(groups) > 1:  # An overlaid result that lacks the key belongs in every panel.
        common = groups.pop(None, [])
        groups = {value: rows + common for value, rows in groups.items()}
    for index, axis in enumerate(view.ys):
        drawn = False
        for value, rows in groups.items():
            names = _names(view, rows)
            curves = list(
                _cdfs(view, axis, rows) if axis.columns == (columns.CDF,) else _curves(view, axis, rows, names)
            )
            if len(curves) > _MOST_CURVES:
                raise InputError(f"{name}: has more than {_MOST_CURVES} curves, too many for a panel; use `where`")
            hidden = [curve.scheme for curve in curves if np.isnan(curve.x[0] + curve.y[0]).any()]
            if hidden and axis.columns != (columns.CDF,):
                warn(f"the figure leaves out points of {hidden[0]} that are not above 0, which its axes can't show")
            drawn |= any(np.isfinite(curve.x[0] + curve.y[0]).any() for curve in curves)
            title = (
                ""
                if view.panels is None
                else str(value)
                if view.panels == "scheme"
                else _setting(view, rows[0], [view.panels])
            )
            x_label, y_label = (side.label or labels.axis_label(side.columns, side.unit) for side in (view.x, axis))
            shown = [each if view.x.columns == ("scheme",) else labels.value_text(each, view.x.unit) for each in names]
            for curve in () if view.bands else curves:
                curve.x[1:], curve.y[1:] = curve.x[0], curve.y[0]
            yield Panel(view.x, axis, x_label, y_label, title, curves, shown, (number, index))
        if not drawn:
            scale = "log" if axis.positive else "linear"
            raise InputError(f"{name}: `{axis.columns[0]}` has no value to draw on a {scale} axis; choose another")


def _names(view: View, rows: list[Row]) -> list[Any]:
    values = list(dict.fromkeys(row.get(view.x.columns[0]) for row in rows))
    words = {value for value in values if isinstance(value, str)}
    return values if words - ({columns.UNLIMITED} if view.x.positive and len(values) > 1 else set()) else []


def _setting(view: View, row: Row, keys: Sequence[str]) -> str:
    return ", ".join(labels.setting_label(key, row[key], view.units.get(key)) for key in keys if row[key] is not None)


def _ends(row: Row, column: str) -> list[float]:
    """A value and the ends of its interval, which stay within the measure's range."""
    value, width = _size(row[column]), _size(row.get(columns.interval_column(column)))
    users = sum(name.startswith("rate_user_") and cell is not None for name, cell in row.items())
    low, high = measure.limits(users) if (measure := columns.measure_of(column)) else (-np.inf, np.inf)
    return [value, min(max(value - width, low), value), max(min(value + width, high), value)]


def _shown(axis: Axis, points: Sequence[Sequence[float]]) -> Array:
    """(3, n) in the axis's unit."""
    ends = np.array(points, dtype=np.float64).T
    value = ends[0].copy()
    if axis.positive:
        ends[1] = np.maximum(ends[1], value * _FLOOR)
        ends[:, value <= 0] = np.nan
    return axis.unit.from_si(ends) if axis.unit else ends


def _curves(view: View, axis: Axis, rows: list[Row], names: list[Any]) -> Iterator[Curve]:
    (x,) = view.x.columns
    groups: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in rows:
        for y in axis.columns:
            if row[y] is not None and row[x] is not None:
                level = [x] if row[x] == columns.UNLIMITED and not names else []
                column = [labels.name(y).replace("Rate of user", "User")] if len(axis.columns) > 1 else []
                setting = ", ".join(filter(None, [*column, _setting(view, row, view.curves + level)]))
                groups[str(row["scheme"]), setting, y].append(row)
    numbers = [row[x] for row in rows if isinstance(row[x], int | float)]
    for (scheme, setting, y), points in groups.items():
        along = view.along or x
        if all(isinstance(row[along], int | float) for row in points) and not names:
            points.sort(key=lambda row: float(row[along] or 0))
        is_level = points[0][x] == columns.UNLIMITED and not names
        if is_level:
            points = [points[0] | {x: end} for end in (min(numbers, key=_size), max(numbers, key=_size))]
        if names:
            points.sort(key=lambda row: names.index(row[x]))
            xs = np.tile([float(names.index(row[x])) for row in points], (3, 1))
        else:
            xs = _shown(view.x, [_ends(row, x) for row in points])
        ys = _shown(axis, [_ends(row, y) for row in points])
        yield Curve(scheme, setting, xs, ys, is_level)


def _size(value: columns.Value | None) -> float:
    return float(value or 0)


def _cdfs(view: View, axis: Axis, rows: list[Row]) -> Iterator[Curve]:
    rates = {column: rate for column in rows[0] if (rate := columns.cdf_rate(column)) is not None}
    for row in rows:
        x, y = _shown(view.x, [[rate] * 3 for rate in rates.values()]), _shown(axis, [_ends(row, c) for c in rates])
        yield Curve(str(row["scheme"]), _setting(view, row, view.curves), x, y)
