"""What a figure shows, and whether a result has it. A scenario is checked by the same rules before it runs."""

import fnmatch
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle

from wpcn_sim.core.measures.catalogue import MEASURES
from wpcn_sim.errors import InputError, listing, quoted, suggestion
from wpcn_sim.files.units import fitting_unit, split_quantity
from wpcn_sim.terms import columns
from wpcn_sim.terms.axis import Axis, AxisSettings, resolve_axis
from wpcn_sim.terms.axis import SettingError as SettingError
from wpcn_sim.terms.choices import FORMATS
from wpcn_sim.terms.columns import Row, Value

MOST_PANELS = 12
_USUAL_FORMATS = ("pdf", "png")


@dataclass(frozen=True)
class PlotSettings:
    """The keys of `plot:`. Each item of `y` gets a panel, and may join columns with commas."""

    y: tuple[str, ...] = ("sum_rate",)
    x_scale: str = "linear"
    y_scale: str = "linear"
    x: str | None = None
    x_unit: str | None = None
    y_unit: str | None = None
    x_label: str | None = None
    y_label: tuple[str, ...] = ()
    x_limits: tuple[str, ...] = ()
    y_limits: tuple[str, ...] = ()
    legend: str = "above"
    stack: bool = False
    bands: bool = True
    panels: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    format: tuple[str, ...] = ()
    name: str | None = None
    own_columns: Mapping[str, str] = field(default_factory=dict)
    """No key, but the result's own: the columns of the user's measures and parameters, with any labels."""

    def files(self, stem: str) -> tuple[str, tuple[str, ...]]:
        """The figure's name without an ending, and its formats."""
        base, _, ending = (self.name or "").rpartition(".")
        if base and ending.lower() in FORMATS:
            return base, tuple(dict.fromkeys((ending.lower(), *self.format)))
        return self.name or stem, self.format or _USUAL_FORMATS


@dataclass(frozen=True)
class View:
    """Settings resolved for one result. `curves` are the swept columns that tell one scheme's curves apart."""

    rows: list[Row]
    x: Axis
    ys: list[Axis]
    along: str | None
    """The swept column that runs along each curve."""
    panels: str | None
    curves: list[str]
    units: Mapping[str, str]
    bands: bool
    own_columns: Mapping[str, str]

    @property
    def x_column(self) -> str:
        (column,) = self.x.columns
        return column


def matches(value: Value | None, text: str, tolerance: float = 1e-5) -> bool:
    """Whether a cell has the value that a user typed, in any unit. A spreadsheet may have rounded it."""
    if not isinstance(value, int | float):
        return value is not None and value.casefold() == text.strip().casefold()
    try:
        number, unit = split_quantity(text, "3 W")
    except InputError:
        return False
    readings = [unit.to_si(number) if unit else float(number)]
    if unit and unit.name == "dB":
        readings.append(float(number))  # A column in dB holds the number as it is typed.
    return any(math.isclose(reading, value, rel_tol=tolerance) for reading in readings)


def resolve(settings: PlotSettings, rows: Sequence[Row], units: Mapping[str, str]) -> View:
    """`units` are those in which the keys were swept. Raises SettingError for what these rows can't show.

    Each swept key gets one role: `where` pins it to one value, or it makes the panels, or it runs along the curves,
    or it tells them apart.
    """
    swept = columns.swept_keys(rows[0])
    keys = [*swept, "scheme"]
    measures = _drawable_measures(rows[0])

    kept, pinned = _chosen_rows(settings.where, rows, keys)
    panels = _panel_column(settings, kept, keys, pinned)
    free = [column for column in swept if column != panels and column not in pinned]

    y_groups = [tuple(_y_columns(item, measures, rows[0])) for item in settings.y]
    if _is_cdf(settings, y_groups):
        x = columns.CDF_RATE
        along = None
    else:
        x = _x_column(settings.x, keys, measures, free)
        along = x if x in keys else next(iter(free), None)
    _check_y_labels(settings)

    own_columns = {name: "" for name in measures if not columns.measure_of(name)} | dict(settings.own_columns)
    axis_units = {**_usual_units(measures, kept), **units}
    x_settings = AxisSettings("x", settings.x_scale, settings.x_unit, settings.x_label, settings.x_limits)
    x_axis = resolve_axis(x_settings, (x,), axis_units, own_columns)
    if x in keys and x_axis.positive:
        _check_positive_sweep(settings, [row[x] for row in kept])
    return View(
        rows=kept,
        x=x_axis,
        ys=_y_axes(settings, y_groups, axis_units, own_columns),
        along=along,
        panels=panels,
        curves=[column for column in free if column != along],
        units=units,
        bands=settings.bands,
        own_columns=own_columns,
    )


def plotted_columns(settings: PlotSettings, row: Row) -> list[str]:
    """The columns after `scheme` that `x` and `y` name."""
    measures = columns.measured_columns(row)
    plotted = [column for item in settings.y for column in _y_columns(item, measures, row)]
    if settings.x:
        plotted.append(_x_column(settings.x, [*columns.swept_keys(row), "scheme"], measures, free=[]))
    return plotted


def without_decibels(view: View, given: Collection[str]) -> dict[str, str]:
    """The sweep's units. A stated `x_scale` is that of the SI value, so it overrules a sweep in decibels."""
    units = dict(view.units)
    if "x_scale" in given and "x_unit" not in given and view.x.unit and view.x.unit.decibels:
        units.pop(view.x_column, None)
    return units


def _drawable_measures(row: Row) -> list[str]:
    """The columns that hold a number, but for those that make up the CDF."""
    names = columns.measured_columns(row)
    return [name for name in names if name not in columns.TEXTS and columns.cdf_rate(name) is None]


def _column(key: str, name: str, known: Sequence[str]) -> str:
    """The one of `known` that the setting `key` means by `name`."""
    if column := columns.find_column(name, known):
        return column
    needs = [needed for measure in MEASURES if columns.find_column(name, [measure.name]) for needed in measure.needs]
    fix = f"the scenario needs `{needs[0]}` for it" if needs else suggestion(name, known)
    purpose = "draw" if key in ("x", "y") else "choose by"
    raise SettingError(key, f"there is no column {quoted(name)} to {purpose}; {fix}")


def _chosen_rows(
    where: Mapping[str, Sequence[str]], rows: Sequence[Row], keys: list[str]
) -> tuple[list[Row], set[str]]:
    """The rows that `where` keeps, and the columns that it pins to one value."""
    kept = list(rows)
    pinned = set()
    for name, wanted in where.items():
        column = _column("where", name, keys)
        for text in wanted:
            if not any(matches(row[column], text) for row in kept):
                values = listing(dict.fromkeys(columns.shown(row[column]) for row in kept), 30)
                raise SettingError("where", f"no row has {quoted(name)} = {quoted(text)}; choose from {values}")
        # An overlaid result that lacks the key stays.
        kept = [row for row in kept if row[column] is None or any(matches(row[column], text) for text in wanted)]
        if len(wanted) == 1:
            pinned.add(column)
    return kept, pinned


def _panel_column(settings: PlotSettings, rows: list[Row], keys: list[str], pinned: set[str]) -> str | None:
    """The column each of whose values gets a panel, if there is one."""
    column = _column("panels", settings.panels, keys) if settings.panels else None
    if column in pinned:
        column = None
    values = len({row[column] for row in rows}) if column else 1
    if len(settings.y) * values > MOST_PANELS:
        raise SettingError("y", f"a figure has at most {MOST_PANELS} panels; list fewer columns, or use `where`")
    return column


def _y_columns(item: str, measures: Sequence[str], row: Row) -> Iterator[str]:
    """The columns of one item of `y`, which may join names with commas, and hold a `*`."""
    for name in map(str.strip, item.split(",")):
        if name == columns.CDF:
            if all(columns.cdf_rate(column) is None for column in row):
                raise SettingError("y", f"a CDF needs its rates in the scenario, such as `{columns.CDF}: 0:0.05:3`")
            yield name
        elif "*" in name and fnmatch.filter(measures, name):
            yield from fnmatch.filter(measures, name)
        else:
            yield _column("y", name, measures)


def _is_cdf(settings: PlotSettings, y_groups: list[tuple[str, ...]]) -> bool:
    """Whether the figure is a CDF, which must stand alone."""
    if not any(columns.CDF in group for group in y_groups):
        return False
    if y_groups != [(columns.CDF,)] or settings.x:
        raise SettingError("y", f"`{columns.CDF}` has the rate as its x axis; draw it alone, and without `x`")
    return True


def _x_column(name: str | None, keys: list[str], measures: list[str], free: list[str]) -> str:
    """By default the first swept key that is still `free`. A swept key goes before a measure of its name."""
    if not name:
        return free[0] if free else "scheme"
    return columns.find_column(name, keys) or _column("x", name, [*keys, *measures])


def _usual_units(measures: list[str], rows: list[Row]) -> dict[str, str]:
    """The units in which measures are shown unless another is asked for."""
    units = {}
    for measure in MEASURES:
        if not measure.unit or measure.name not in measures:
            continue
        if measure.unit == "fitting":
            largest = max(float(row.get(measure.name) or 0) for row in rows)
            units[measure.name] = fitting_unit(largest, measure.dimension).name
        else:
            units[measure.name] = measure.unit
    return units


def _check_positive_sweep(settings: PlotSettings, values: list[Value | None]) -> None:
    """For an x axis that is logarithmic or in decibels."""
    placed = [value for value in values if value not in (columns.UNLIMITED, None)]
    if all(isinstance(value, int | float) and value > 0 for value in placed):
        return
    if settings.x_scale != "linear":
        raise SettingError("x_scale", f"{settings.x_scale} needs a sweep over positive numbers; use linear")
    raise SettingError("x_unit", f"{settings.x_unit} needs a sweep over positive numbers; use another unit")


def _check_y_labels(settings: PlotSettings) -> None:
    if len(settings.y_label) not in (0, 1, len(settings.y)):
        raise SettingError("y_label", f"needs one label, or one for each of the {len(settings.y)} items of `y`")


def _y_axes(
    settings: PlotSettings, y_groups: list[tuple[str, ...]], units: Mapping[str, str], own_columns: Collection[str]
) -> list[Axis]:
    """An axis for each group of columns. A single label, or a single pair of limits, serves them all."""
    if len(settings.y_limits) not in (0, 2, 2 * len(y_groups)):
        raise SettingError("y_limits", f"needs one pair, or one for each of the {len(y_groups)} items of `y`")
    labels = cycle(settings.y_label or [None])
    pairs = list(zip(settings.y_limits[::2], settings.y_limits[1::2], strict=True))
    limits = cycle(pairs or [("auto", "auto")])
    axes = []
    for group in y_groups:
        asked = AxisSettings("y", settings.y_scale, settings.y_unit, next(labels), next(limits))
        axes.append(resolve_axis(asked, group, units, own_columns))
    return axes
