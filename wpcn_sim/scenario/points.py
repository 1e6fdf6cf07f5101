"""Check every point of the sweep, and build the core's objects for it."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wpcn_sim.core.channel import Channel, TraceChannel
from wpcn_sim.core.policies import Policy
from wpcn_sim.results import columns
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.context import Context
from wpcn_sim.scenario.document import Document, dotted
from wpcn_sim.scenario.fields import Values, read_section
from wpcn_sim.scenario.harvesters import read_curves
from wpcn_sim.scenario.keys import value_at, with_value
from wpcn_sim.scenario.network import UNUSED_BY_A_TRACE, read_limits, read_random, read_trace
from wpcn_sim.scenario.plan import Point
from wpcn_sim.scenario.schemes import read_schemes
from wpcn_sim.scenario.sweep import Axis

MOST_RATES = 5_000_000
"""The limit on points × schemes × users, which is the size of the result."""

Resolved = dict[str, Any]
"""A point's tree in SI units, with the defaults filled in."""


def read_points(context: Context, axes: list[Axis], needs_schemes: bool) -> tuple[list[Point], Resolved]:
    """The points that can run, and the first one's resolved tree."""
    document = context.document
    for axis in axes:  # A fault in a swept value is on the sweep's line.
        for depth in range(1, len(axis.key)):
            document.places.setdefault(axis.key[:depth], document.place(("sweep", axis.name)))
        document.places[axis.key] = document.place(("sweep", axis.name))
    points: list[Point] = []
    trees: list[Resolved] = []
    combinations = list(itertools.product(*(axis.values for axis in axes)))
    for values in combinations:
        tree = document.tree
        for axis, value in zip(axes, values, strict=True):
            tree = with_value(tree, axis.key, value)
        point, resolved = _read_point(context, tree, needs_schemes)
        points += [point] if point else []
        trees.append(resolved)
        if point and len(combinations) * len(point.schemes) * point.channel.users > MOST_RATES:
            document.report(("sweep",), f"points x schemes x users is above the limit of {MOST_RATES:,}; split it")
            break
        if document.hopeless:
            break
    if not document.problems:
        table = _swept_columns(document, axes, trees, isinstance(points[0].channel, TraceChannel))
        points = [replace(p, swept={column: table[column][i] for column in table}) for i, p in enumerate(points)]
    return points, trees[0]


def _read_point(context: Context, tree: dict[str, Any], needs_schemes: bool) -> tuple[Point | None, Resolved]:
    document = context.document
    top = read_section(sections.Scenario, tree if needs_schemes else {"schemes": [], **tree}, (), document)
    resolved = {name: value for name, value in top.items() if name not in ("sweep", "plot")}
    network = read_section(sections.Network, top["network"], ("network",), document) if "network" in top else Values()
    resolved["network"] = network
    raw_channel = top.get("channel") or {}
    channel: Channel | None
    if isinstance(raw_channel, Mapping) and "trace" in raw_channel:
        channel, resolved["channel"] = read_trace(context, raw_channel, network)
        resolved = {name: value for name, value in resolved.items() if name in tree or name not in UNUSED_BY_A_TRACE}
        blocks = 1
    else:
        channel, resolved["channel"] = read_random(context, raw_channel, network, top)
        blocks = -(-top["epochs"] // channel.epochs) if channel else 0
    if "precision" in top and blocks == 1:
        context.report(("precision",), "needs several blocks to estimate an interval; raise `epochs`, or remove it")
    limits, curves = read_limits(context, network), None
    if "harvester" in top:
        curves, resolved["harvester"] = read_curves(context, top["harvester"], ("harvester",))
    policies: dict[str, Policy] | None = {}
    if "schemes" in top and (needs_schemes or top["schemes"]):
        policies, resolved["schemes"] = read_schemes(context, top["schemes"], curves, limits, channel)
    if channel is None or curves is None or limits is None or policies is None:
        return None, resolved
    return Point({}, channel, curves, limits, policies, blocks, top.get("precision")), resolved


def _swept_columns(document: Document, axes: list[Axis], trees: list[Resolved], trace: bool) -> dict[str, list[Any]]:
    """Each axis's result column, with every point's value in SI units."""
    table = {}
    names = [dotted(axis.key[-2:] if isinstance(axis.key[-1], int) else axis.key[-1:]) for axis in axes]
    uses = Counter(names)
    for axis, name in zip(axes, names, strict=True):
        values = [value_at(tree, axis.key) for tree in trees]
        if "where" in axis.key:
            values = [columns.number_or_text(value) for value in values]
        if len(set(values)) < len(axis.values):
            document.report(("sweep", axis.name), "has the same value twice; remove the repeat")
        if trace and set(axis.key) & set(UNUSED_BY_A_TRACE):
            document.report(("sweep", axis.name), "has no effect on a trace; remove it")
        dimension = "power" if name == "peak_power" else getattr(values[0], "dimension", "number")
        column = columns.swept_column(name if uses[name] == 1 else axis.name, dimension)
        table[column] = [float(value) if isinstance(value, float) else value for value in values]
    return table
