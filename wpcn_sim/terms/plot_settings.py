"""What a figure shows, and whether a result has it. A scenario is checked by the same rules before it runs."""

import fnmatch
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from wpcn_sim.core.measures.catalogue import MEASURES
from wpcn_sim.errors import InputError, listing, quoted, suggestion
from wpcn_sim.files.units import Unit, find_unit, fitting_unit, split_quantity
from wpcn_sim.terms import columns
from wpcn_sim.terms.choices import FORMATS
from wpcn_sim.terms.columns import Row, Value

MOST_PANELS = 12
# How the swept keys end whose columns name no unit.
_FRACTIONS = ("efficiency", "precision", "harvest_time", "share")
_GAINS = ("snr_gap", "k_factor", "_gain", "peak_to_average")


class SettingError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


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

    def files(self, stem: str) -> tuple[str, tuple[str, ...]]:
        """The figure's name without an ending, and its formats."""
        base, _, ending = (self.name or "").rpartition(".")
        if base and ending.lower() in FORMATS:
            return base, tuple(dict.fromkeys((ending.lower(), *self.format)))
        return self.name or stem, self.format or FORMATS[:2]


@dataclass(frozen=True)
class Axis:
    """`unit` is None for the column's own. The limits are in the unit shown."""

    columns: tuple[str, ...]
    unit: Unit | None
    log: bool
    label: str | None
    limits: tuple[float | None, float | None]

    @property
    def positive(self) -> bool:
        """Whether it can show only values above 0."""
        return self.log or bool(self.unit and self.unit.decibels)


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


def matches(value: Value | None, text: str, tolerance: float = 1e-5) -> bool:
    """Whether a cell has the value that a user typed, in any unit. A spreadsheet may have rounded it."""
    if not isinstance(value, int | float):
        return value is not None and value.casefold() == text.strip().casefold()
    try:
        number, unit = split_quantity(text, "3 W")
    except InputError:
        return False
    # A column in dB holds the number as it is typed.
    readings = [unit.to_si(number) if unit else float(number), *([float(number)] if unit and unit.name == "dB" else [])]
    return any(math.isclose(reading, value, rel_tol=tolerance) for reading in readings)


def resolve(settings: PlotSettings, rows: Sequence[Row], units: Mapping[str, str]) -> View:
    """`units` are those in which the keys were swept. Raises SettingError for what these rows can't show."""
    swept = columns.swept_keys(rows[0])
    labels = [*swept, "scheme"]
    measures = [name for name in rows[0] if name not in (*labels, *columns.TEXTS) and columns.cdf_rate(name) is None]
    kept, pinned = list(rows), set()
    for name, wanted in settings.where.items():
        column = _column("where", name, labels)
        for text in wanted:
            if not any(matches(row[column], text) for row in kept):
                values = listing(dict.fromkeys(columns.shown(row[column]) for row in kept), 30)
                raise SettingError("where", f"no row has {quoted(name)} = {quoted(text)}; choose from {values}")
        kept = [row for row in kept if row[column] is None or any(matches(row[column], text) for text in wanted)]
        pinned |= {column} if len(wanted) == 1 else set()
    panels = settings.panels and _column("panels", settings.panels, labels)
    panels = None if panels in pinned else panels
    free = [column for column in swept if column != panels and column not in pinned]
    if len(settings.y) * len({row[panels or "scheme"] for row in kept if panels} or {0}) > MOST_PANELS:
        raise SettingError("y", f"a figure has at most {MOST_PANELS} panels; list fewer columns, or use `where`")
    groups = [tuple(_y_columns(item, measures, rows[0])) for item in settings.y]
    if any(columns.CDF in group for group in groups):
        if len(groups) > 1 or len(groups[0]) > 1 or settings.x:
            raise SettingError("y", f"`{columns.CDF}` has the rate as its x axis; draw it alone, and without `x`")
        x, along = "rate", None
    else:
        x = next(iter(free), "scheme")
        if settings.x:  # A swept key goes before a measure of its name.
            x = columns.find_column(settings.x, labels) or _column("x", settings.x, [*labels, *measures])
        along = x if x in labels else next(iter(free), None)
    if len(settings.y_label) not in (0, 1, len(groups)):
        raise SettingError("y_label", f"needs one label, or one for each of the {len(groups)} items of `y`")
    swept_units = units
    for measure in (measure for measure in MEASURES if measure.unit and measure.name in measures):
        most = max(float(row.get(measure.name) or 0) for row in kept)
        usual = fitting_unit(most, measure.dimension).name if measure.unit == "fitting" else str(measure.unit)
        units = {measure.name: usual, **units}
    x_axis = _axis("x", (x,), settings, settings.x_label, units)
    if x in labels and x_axis.positive:
        numbers = [row[x] for row in kept if row[x] not in (columns.UNLIMITED, None)]
        if not all(isinstance(number, int | float) and number > 0 for number in numbers):
            key, fix = ("x_scale", "linear") if settings.x_scale != "linear" else ("x_unit", "another unit")
            raise SettingError(key, f"{getattr(settings, key)} needs a sweep over positive numbers; use {fix}")
    names = settings.y_label * len(groups) or (None,) * len(groups)
    if len(settings.y_limits) not in (0, 2, 2 * len(groups)):
        raise SettingError("y_limits", f"needs one pair, or one for each of the {len(groups)} items of `y`")
    limits = settings.y_limits * len(groups)
    ys = [
        _axis("y", group, replace(settings, y_limits=limits[2 * n : 2 * n + 2]), names[n], units)
        for n, group in enumerate(groups)
    ]
    curves = [column for column in free if column != along]
    return View(kept, x_axis, ys, along, panels or None, curves, swept_units, settings.bands)


def plotted_columns(settings: PlotSettings, row: Row) -> list[str]:
    measures = list(row)[list(row).index("scheme") + 1 :]
    return [column for item in settings.y for column in _y_columns(item, measures, row)]


def without_decibels(view: View, given: Collection[str]) -> dict[str, str]:
    """The sweep's units. A stated `x_scale` is that of the SI value, so it overrules a sweep in decibels."""
    overruled = "x_scale" in given and "x_unit" not in given and view.x.unit and view.x.unit.decibels
    return {column: unit for column, unit in view.units.items() if not (overruled and column in view.x.columns)}


def _column(key: str, name: str, known: Sequence[str]) -> str:
    if found := columns.find_column(name, known):
        return found
    adding = [needed for measure in MEASURES if columns.find_column(name, [measure.name]) for needed in measure.needs]
    fix = f"the scenario needs `{adding[0]}` for it" if adding else suggestion(name, known)
    raise SettingError(key, f"there is no column {quoted(name)} to {'draw' if key in 'xy' else 'choose by'}; {fix}")


def _y_columns(item: str, measures: Sequence[str], row: Row) -> Iterator[str]:
    for name in (part.strip() for part in item.split(",")):
        if name == columns.CDF:
            if all(columns.cdf_rate(column) is None for column in row):
                raise SettingError("y", f"a CDF needs its rates in the scenario, such as `{columns.CDF}: 0:0.05:3`")
            yield name
        else:
            yield from ("*" in name and fnmatch.filter(measures, name)) or [_column("y", name, measures)]


def _dimension(column: str) -> str | None:
    by_ending = "fraction" if column.endswith(_FRACTIONS) else "gain" if column.endswith(_GAINS) else None
    return columns.dimension_of(column) or by_ending


def _axis(
    side: str, shown: tuple[str, ...], settings: PlotSettings, label: str | None, units: Mapping[str, str]
) -> Axis:
    scale, asked, limits = (getattr(settings, f"{side}_{key}") for key in ("scale", "unit", "limits"))
    dimension = _dimension(shown[0])
    endings = [columns.SUFFIXES.get(columns.dimension_of(column) or "") for column in shown]
    if other := [column for column, ending in zip(shown, endings, strict=True) if ending != endings[0]]:
        raise SettingError(side, f"`{shown[0]}` and `{other[0]}` have different units; give each its own panel")
    if scale == "dbm" and dimension != "power":
        raise SettingError(f"{side}_scale", f"dBm is for a power, and `{shown[0]}` is none; use linear or log")
    unit = find_unit("dBm" if scale == "dbm" else asked or units.get(shown[0]) or "", every=True)
    if asked and (unit is None or unit.dimension != dimension):
        raise SettingError(f"{side}_unit", f"{quoted(asked)} is no unit of `{shown[0]}`; remove it, or give another")
    if scale == "log" and unit and unit.decibels:
        if asked:
            raise SettingError(f"{side}_scale", f"{unit.name} is logarithmic already; use linear")
        unit = None
    low, high = (_limit(f"{side}_limits", text, unit, dimension) for text in limits or ("auto", "auto"))
    if (low is not None and low == high) or (
        scale == "log" and any(end is not None and end <= 0 for end in (low, high))
    ):
        raise SettingError(f"{side}_limits", "must be two different numbers, and positive on a log axis")
    return Axis(shown, unit, scale == "log", label, (low, high))


def _limit(key: str, text: str, shown: Unit | None, dimension: str | None) -> float | None:
    """A bare number is in the axis's unit."""
    if text.casefold() == "auto":
        return None
    try:
        number, unit = split_quantity(text, "0, 2.5 or auto")
    except InputError as error:
        raise SettingError(key, str(error)) from None
    if unit is None or unit == shown or (dimension, unit.name) == ("decibels", "dB"):
        limit = float(number)
    else:
        limit = float(shown.from_si(unit.to_si(number))) if shown else unit.to_si(number)
    if not math.isfinite(limit) or (unit and unit.dimension != dimension and dimension != "decibels"):
        raise SettingError(key, f"{quoted(text)} isn't on this axis; write a bare number, in the axis's unit")
    return limit
