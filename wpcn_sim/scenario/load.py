"""Load a scenario: apply the overrides, expand the sweep, and check every point before any is run."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wpcn_sim.core.channel import TraceChannel
from wpcn_sim.core.policies import Custom, SchemeFunction
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.text import GUESSED_ENCODING, decode, read_bytes
from wpcn_sim.files.units import format_power
from wpcn_sim.results import columns
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.document import Document, Key, as_tree, dotted
from wpcn_sim.scenario.fields import read_section
from wpcn_sim.scenario.keys import resolve, value_at, with_value
from wpcn_sim.scenario.plan import Plan, Point
from wpcn_sim.scenario.points import PointReader
from wpcn_sim.scenario.sweep import Axis, read_axes
from wpcn_sim.scenario.yaml_reader import read_yaml

_MEGABYTES = 1
MOST_RATES = 5_000_000
"""The limit on points × schemes × users, which is the size of the result."""

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    options: Sequence[str] = (),
    custom: Mapping[str, SchemeFunction] | None = None,
) -> Plan:
    """`overrides` hold Python values, and `options` the `KEY=VALUE` texts of `--set`."""
    document, name = _open(source)
    for key, value in (overrides or {}).items():
        _override(document, key, as_tree(value), f"overrides[{key!r}]")
    for option in options:
        key, equals, text = option.partition("=")
        if not equals or not text.strip():
            raise InputError(
                f"--set {option}: write KEY=VALUE, such as network.users=3; the value `null` removes a key"
            )
        value = "%" if text == "%" else read_yaml(text, document, f"--set {option}")
        _override(document, key, value, f"--set {option}")

    reader = PointReader(document, bool(custom))
    axes, broken = read_axes(document)
    readings = _read_points(document, reader, axes)
    # A key that only a broken sweep supplies isn't missing as well.
    document.problems = {p: at for p, at in document.problems.items() if not (p[0] in broken and "missing" in p[1])}
    points = [point for point, _ in readings if point]
    swept = _swept_values(document, axes, readings) if not document.problems else []
    plot = _plot_settings(document, points, swept)
    extra = _custom_schemes(document, custom or {}, points)
    document.raise_problems()

    points = [replace(p, swept=values, schemes=p.schemes | extra) for p, values in zip(points, swept, strict=True)]
    warnings = [*reader.inputs.warnings, *reader.warnings]
    if document.guessed_encoding and not all(scheme.isascii() for scheme in points[0].schemes):
        warnings.append(f"{Path(document.name).name} {GUESSED_ENCODING}")
    scenario = readings[0][1]
    if axes:
        scenario["sweep"] = {
            axis.name: list(dict.fromkeys(values[column] for values in swept))
            for axis, column in zip(axes, swept[0], strict=True)
        }
    scenario["plot"] = {"y": list(plot.y), "x_scale": plot.x_scale, "y_scale": plot.y_scale}
    fits = [
        {"scheme": scheme, "curve": curve, "efficiency": slope} | ({"saturation": top} if top < math.inf else {})
        for scheme, curve, slope, top in reader.fits
    ]
    record = {
        "scenario": scenario,
        "seed": scenario.get("seed"),
        "inputs": reader.inputs.records,
        "fitted": fits,
        "python_schemes": list(extra),
    }
    notes = [f"Read {entry['file']}: {entry['read_as']}." for entry in reader.inputs.records]
    for scheme, curve, slope, top in list(reader.fits)[:10]:
        saturation = f", saturation {format_power(top)}" if top < math.inf else ""
        notes.append(f"{scheme} uses the fit of {curve}: efficiency {slope:.4g}{saturation}.")
    sources = reader.inputs.paths | {Path(document.name).resolve()}
    return Plan(name, points, plot, record, [*notes, *reader.notes], warnings, sources)


def _open(source: Source) -> tuple[Document, str]:
    if isinstance(source, Mapping):
        return Document("scenario", Path(), as_tree(source)), "scenario"
    path = Path(source)
    document = Document(str(path), path.parent)
    text, document.guessed_encoding = decode(read_bytes(path, _MEGABYTES), str(path))
    tree = read_yaml(text, document)
    if not isinstance(tree, dict) or not tree:
        what = "is not a scenario, which has `key: value` lines" if tree else "is empty"
        raise InputError(f"{path}: {what}; `wpcn-sim init` writes scenarios to start from")
    document.tree = tree
    return document, path.stem


def _override(document: Document, name: str, value: Any, place: str) -> None:
    """Set a key. If it is swept, its axis is set instead, or the sweep would undo the override."""
    try:
        key = resolve(document.tree, name)
    except InputError as error:
        document.report((name,), error, place)
        return
    sweep = document.tree.get("sweep")
    if key[0] == "sweep" and not isinstance(sweep, dict | None):
        document.tree["sweep"] = sweep = {}
    for axis in sweep if isinstance(sweep, dict) else ():
        try:
            if resolve(document.tree, axis) == key:
                document.tree = with_value(document.tree, key, None) if value is None else document.tree
                key = ("sweep", axis)
        except InputError:
            continue  # Reported when the sweep is read.
    document.tree = with_value(document.tree, key, value)
    document.places = {known: line for known, line in document.places.items() if known[: len(key)] != key}
    for depth in range(1, len(key) + 1):
        document.places.setdefault(key[:depth], place)


def _read_points(document: Document, reader: PointReader, axes: list[Axis]) -> list[tuple[Point | None, Any]]:
    for axis in axes:  # A fault in a swept value is on the sweep's line.
        for depth in range(1, len(axis.key)):
            document.places.setdefault(axis.key[:depth], document.place(("sweep", axis.name)))
        document.places[axis.key] = document.place(("sweep", axis.name))
    readings = []
    combinations = list(itertools.product(*(axis.values for axis in axes)))
    for values in combinations:
        tree = document.tree
        for axis, value in zip(axes, values, strict=True):
            tree = with_value(tree, axis.key, value)
        point, resolved = reader.read(tree)
        readings.append((point, resolved))
        if point and len(combinations) * len(point.schemes) * point.channel.users > MOST_RATES:
            document.report(("sweep",), f"points x schemes x users is above the limit of {MOST_RATES:,}; split it")
            break
        if document.hopeless:
            break
    return readings


def _swept_values(
    document: Document, axes: list[Axis], readings: list[tuple[Point | None, Any]]
) -> list[columns.Swept]:
    """Each point's swept values in SI units, under their result columns."""
    table: dict[str, list[Any]] = {}
    short = Counter(_last_name(axis.key) for axis in axes)
    for axis in axes:
        values = [value_at(resolved, axis.key) for _, resolved in readings]
        if "where" in axis.key:
            values = [columns.number_or_text(value) for value in values]
        if len(set(values)) < len(axis.values):
            document.report(("sweep", axis.name), "has the same value twice; remove the repeat")
        first = readings[0][0]
        if (
            first
            and isinstance(first.channel, TraceChannel)
            and axis.key[-1] in ("epochs", "block", "seed", "distance")
        ):
            document.report(("sweep", axis.name), "has no effect on a trace; remove it")
        name = _last_name(axis.key) if short[_last_name(axis.key)] == 1 else axis.name
        dimension = "power" if axis.key[-1] == "peak_power" else getattr(values[0], "dimension", "number")
        table[columns.swept_column(name, dimension)] = [float(v) if isinstance(v, float) else v for v in values]
    return [{column: values[i] for column, values in table.items()} for i in range(len(readings))]


def _last_name(key: Key) -> str:
    return dotted(key[-2:] if isinstance(key[-1], int) else key[-1:])


def _plot_settings(document: Document, points: list[Point], swept: list[columns.Swept]) -> columns.PlotSettings:
    values = read_section(sections.Plot, document.tree.get("plot") or {}, ("plot",), document)
    if not values.complete:
        return columns.PlotSettings()
    names = values["y"] if isinstance(values["y"], list) else [values["y"]]
    settings = columns.PlotSettings(tuple(names), values["x_scale"], values["y_scale"])
    measures = columns.measures(max((point.channel.users for point in points), default=sections.MOST_USERS))
    for key, fault in settings.faults(swept, measures):
        document.report(("plot", key), fault)
    return settings


def _custom_schemes(document: Document, custom: Mapping[str, SchemeFunction], points: list[Point]) -> dict[str, Custom]:
    if not isinstance(custom, Mapping):
        raise InputError('`schemes` must map names to functions, as in {"Mine": my_scheme}')
    taken = {name.casefold() for point in points[:1] for name in point.schemes}
    policies = {}
    for written, function in custom.items():
        try:
            name = sections.parse_name(written)
            if not callable(function):
                raise InputError("must be a function of (gains, limits)")
            if name.casefold() in taken:
                raise InputError("another scheme has this name; rename one")
            taken.add(name.casefold())
            policies[name] = Custom(function)
        except InputError as error:
            document.report((), f"the Python scheme {quoted(written)}: {error}")
    return policies
