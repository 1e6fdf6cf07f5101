"""Check every point of the sweep, and build the core's objects for it."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

from wpcn_sim.core.channel.sampling import SAMPLINGS
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.setting import Setting
from wpcn_sim.files.units import Quantity
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.channel import UNUSED_BY_A_TRACE, read_channel
from wpcn_sim.scenario.context import Context
from wpcn_sim.scenario.document import Key, dotted
from wpcn_sim.scenario.fields import Values, read_section
from wpcn_sim.scenario.harvesters import read_curves
from wpcn_sim.scenario.keys import value_at
from wpcn_sim.scenario.network import read_devices, read_limits
from wpcn_sim.scenario.plan import Point
from wpcn_sim.scenario.schemes import read_schemes
from wpcn_sim.scenario.sweep import SweptKey
from wpcn_sim.terms import columns

MOST_RATES = 5_000_000
"""The limit on points × schemes × users, which is the size of the result."""

_UNLIMITED = {"peak_power": "power", "battery": "energy"}
"""The dimensions of the keys whose values may all be `unlimited`."""

Resolved = dict[str, Any]
"""A point's tree in SI units, with the defaults filled in."""


def read_points(context: Context, axes: list[SweptKey], needs_schemes: bool) -> tuple[list[Point], Resolved]:
    """The points that can run, and the first one's resolved tree."""
    document = context.document
    points: list[Point] = []
    trees: list[Resolved] = []
    combinations = list(itertools.product(*(axis.values for axis in axes)))
    for values in combinations:
        tree = document.tree
        for axis, value in sorted(zip(axes, values, strict=True), key=lambda pair: len(pair[0].key)):
            tree = axis.put(tree, value, document)
        point, resolved = _read_point(context, tree, needs_schemes)
        points += [point] if point else []
        trees.append(resolved)
        if point and len(combinations) * len(point.schemes) * point.channel.users > MOST_RATES:
            document.report(("sweep",), f"points x schemes x users is above the limit of {MOST_RATES:,}; split it")
            break
        if document.hopeless:
            break
    if not document.problems:
        axis_is_seed = any(axis.key == ("seed",) for axis in axes)
        table = _swept_columns(
            context,
            axes,
            trees,
            combinations,
            recorded=not any(p.channel.drawn or (axis_is_seed and p.draws) for p in points),
        )
        points = [replace(p, swept={column: table[column][i] for column in table}) for i, p in enumerate(points)]
    return points, trees[0]


def _read_point(context: Context, tree: dict[str, Any], needs_schemes: bool) -> tuple[Point | None, Resolved]:
    document = context.document
    top = read_section(sections.Scenario, tree if needs_schemes else {"schemes": [], **tree}, (), document)
    if "block" not in tree and "sampling" in top:
        top["block"] = SAMPLINGS[top["sampling"]]
    resolved = {
        name: top[name] for name in sections.Scenario.model_fields if name in top and name not in ("sweep", "plot")
    }
    network = (
        read_section(sections.NetworkKeys, top["network"], ("network",), document) if "network" in top else Values()
    )
    resolved["network"] = network
    channel, resolved["channel"] = read_channel(context, top.get("channel") or {}, network, top)
    blocks = 0 if channel is None else -(-top["epochs"] // channel.epochs) if channel.drawn else 1
    if channel and not channel.drawn:
        resolved = {name: value for name, value in resolved.items() if name in tree or name not in UNUSED_BY_A_TRACE}
    if "precision" in top and blocks == 1:
        context.report(("precision",), "needs several blocks to estimate an interval; raise `epochs`, or remove it")
    limits, devices, curves = read_limits(context, network), read_devices(context, network), None
    if "harvester" in top:
        curves, resolved["harvester"] = read_curves(context, top["harvester"], ("harvester",))
    policies: dict[str, Policy] | None = {}
    if "schemes" in top and (needs_schemes or top["schemes"]):
        policies, resolved["schemes"] = read_schemes(context, top["schemes"], curves, limits, channel, devices)
    if channel is None or curves is None or limits is None or devices is None or policies is None:
        return None, resolved
    setting = Setting(channel, curves, limits, devices, top.get("outage_rate"), tuple(top.get("rate_cdf", ())))
    asked = {key: value for key, value in (top | network).items() if key in columns.ADDING_KEYS}
    return Point({}, setting, policies, blocks, top.get("precision"), asked), resolved


def _short_name(key: Key) -> str:
    """The last part, with what it needs to be understood."""
    short = (
        key[-2:] if isinstance(key[-1], int) or (key[-2:-1] == ("distance",) and key[-1] != "placement") else key[-1:]
    )
    return dotted(key[1:] if key[:2] == ("channel", "uplink") else short)


def _swept_columns(
    context: Context, axes: list[SweptKey], trees: list[Resolved], written: list[tuple[str, ...]], recorded: bool
) -> dict[str, list[Any]]:
    """Each axis's result column, with every point's value in SI units."""
    table = {}
    names = [_short_name(axis.key) for axis in axes]
    uses = Counter(names)
    for axis, name, texts in zip(axes, names, zip(*written, strict=True), strict=True):
        values = [value_at(tree, axis.key) for tree in trees]
        if axis.sections:
            context.sections[axis.name], values = dict(zip(texts, values, strict=True)), list(texts)
        if "where" in axis.key:
            values = [columns.number_or_text(value) for value in values]
        if len(set(values)) < len(axis.values):
            context.report(("sweep", axis.name), "has the same value twice; remove the repeat")
        if recorded and set(axis.key) & set(UNUSED_BY_A_TRACE):
            context.report(("sweep", axis.name), "has no effect on a trace; remove it")
        quantities = [value for value in values if isinstance(value, Quantity)]
        dimensions = {value.dimension for value in quantities} or {_UNLIMITED.get(name.partition(".")[0], "number")}
        if len(dimensions := dimensions - {"number"} or dimensions) > 1:  # A bare number is in SI units.
            context.report(("sweep", axis.name), f"mixes a {' and a '.join(sorted(dimensions))}; write all one way")
        column = columns.swept_column(name if uses[name] == 1 else axis.name, min(dimensions))
        table[column] = [
            str(v).lower() if isinstance(v, bool) else float(v) if isinstance(v, float) else v for v in values
        ]
        if units := Counter(
            q.unit.name for q in quantities if q.unit and not (q.unit.decibels and min(quantities) <= 0)
        ):
            context.units[column] = units.most_common(1)[0][0]
    return table
