"""Check one sweep point's tree, and build the core's objects from it."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from wpcn_sim.core.allocators import ALLOCATORS
from wpcn_sim.core.channel import FADINGS, Channel, RandomChannel, TraceChannel, path_gain
from wpcn_sim.core.harvesters import HARVESTERS, Curves, Fractional, Harvester, Logistic, Table
from wpcn_sim.core.model import Limits
from wpcn_sim.core.policies import Optimised, Policy
from wpcn_sim.core.solver.solve import check_size
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.files.trace import MOST_GAINS
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.document import Document, Key, dotted
from wpcn_sim.scenario.fields import Values, read_section, read_variant, takes_tuple
from wpcn_sim.scenario.inputs import Inputs, portable
from wpcn_sim.scenario.plan import Point

MOST_SCHEMES = 100


class PointReader:
    """Reports every fault it can find to the document. What depends on a faulty part is left unchecked."""

    def __init__(self, document: Document, has_custom_schemes: bool) -> None:
        self._document, self._has_custom_schemes = document, has_custom_schemes
        self._report = document.report
        self.inputs = Inputs(document.folder)
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.fits: dict[tuple[str, str, float, float], None] = {}
        """(scheme, file or model of the true curve, efficiency, saturation), for the record."""
        self._sources: dict[Harvester, str] = {}
        self._users: int | None = None

    def read(self, tree: dict[str, Any]) -> tuple[Point | None, dict[str, Any]]:
        """The point if it can run, and its tree in SI units with the defaults filled in."""
        if self._has_custom_schemes:
            tree = {"schemes": [], **tree}
        top = read_section(sections.Scenario, tree, (), self._document)
        resolved = {name: value for name, value in top.items() if name not in ("sweep", "plot")}
        network = (
            read_section(sections.Network, top["network"], ("network",), self._document)
            if "network" in top
            else Values()
        )
        raw_channel = top.get("channel") or {}
        if isinstance(raw_channel, Mapping) and "trace" in raw_channel:
            channel, resolved["channel"] = self._trace(raw_channel, network, tree)
            blocks = 1
            for name in {"epochs", "block", "seed"} - set(tree):
                del resolved[name]
        else:
            channel, resolved["channel"] = self._random(raw_channel, network, top)
            blocks = -(-top["epochs"] // channel.epochs) if channel else 0
        limits = self._limits(network)
        resolved["network"] = dict(network)
        curves, policies = None, None
        if "harvester" in top:
            curves, resolved["harvester"] = self._curves(top["harvester"], ("harvester",))
        if "schemes" in top:
            policies, resolved["schemes"] = self._schemes(top["schemes"], curves, limits, channel)
        if "precision" in top and blocks == 1:
            self._report(("precision",), "needs several blocks to estimate an interval; raise `epochs`, or remove it")
        if channel is None or curves is None or limits is None or policies is None:
            return None, resolved
        return Point({}, channel, curves, limits, policies, blocks, top.get("precision")), resolved

    def _from_option(self, key: Key) -> bool:
        return isinstance(self._document.place(key), str)

    def _each_user(self, value: Any, key: Key) -> tuple[Any, ...] | None:
        if self._users is None:
            return None
        if not isinstance(value, list):
            return (value,) * self._users
        if len(value) != self._users:
            self._report(key, f"is a list of {len(value)} for {self._users} users; give one per user, or a single one")
            return None
        return tuple(value)

    def _limits(self, network: Values) -> Limits | None:
        if "peak_power" in network and "peak_to_average" in network:
            self._report(("network", "peak_to_average"), "`peak_power` is given too; keep one of the two")
            return None
        # In a faulty section, a peak limit that is absent may only be misspelt.
        peak_known = network.complete or "peak_power" in network or "peak_to_average" in network
        if not (peak_known and "noise_power" in network and "average_power" in network):
            return None
        if "peak_to_average" in network:
            peak = min(network["peak_to_average"] * network["average_power"], 1e30)
        else:
            peak = network.setdefault("peak_power", sections.UNLIMITED)
        return Limits(
            network["noise_power"], network["average_power"], math.inf if peak == sections.UNLIMITED else peak
        )

    def _trace(self, raw: Any, network: Values, tree: dict[str, Any]) -> tuple[Channel | None, dict[str, Any]]:
        clashing = {name for section in sections.FADING_SECTIONS.values() for name in section.model_fields} & set(raw)
        for name in sorted(clashing):
            self._report(("channel", name), "can't go with `trace`, which holds the whole gain; remove one")
        raw = {name: value for name, value in raw.items() if name not in clashing}
        values = read_section(sections.Trace, raw, ("channel",), self._document)
        self._users = network.get("users")
        if not values.complete:
            return None, values
        try:
            trace: TraceChannel = self.inputs.trace(values, self._from_option(("channel", "trace")))
        except InputError as error:
            self._report(("channel", "trace"), error)
            return None, values
        name = portable(values["trace"])
        if network.setdefault("users", trace.users) != trace.users:
            self._report(
                ("network", "users"),
                f"is {self._users}, but {name} has {trace.users} column(s); a trace needs a row per epoch and a column "
                "per user, so transpose it, or correct `users`",
            )
            return None, values
        if trace.users > sections.MOST_USERS:
            self._report(("channel", "trace"), f"has {trace.users:,} users, above the limit of 10,000; transpose it")
            return None, values
        if self._users is None and trace.users > max(trace.epochs, 20):
            self.warnings[f"{name} has more columns (users) than rows (epochs); it may need transposing"] = None
        if unused := [key for key in ("epochs", "block", "seed", "distance") if key in tree or key in network]:
            self.notes[f"The trace sets the channel, so these have no effect: {', '.join(unused)}."] = None
        self._users = trace.users
        return trace, {**values, "trace": name}

    def _random(self, raw: Any, network: Values, top: Values) -> tuple[Channel | None, dict[str, Any]]:
        raw = {"fading": "rayleigh", **raw} if isinstance(raw, Mapping) else raw
        fading, values = read_variant(sections.FADING_SECTIONS, "fading", raw, ("channel",), self._document)
        lists = [part for part in (network.get("distance"), top.get("harvester")) if isinstance(part, list) and part]
        if network.complete and lists:
            network.setdefault("users", len(lists[0]))
        self._users = network.get("users")
        for name in ("users", "distance"):
            if network.complete and name not in network:
                self._report(("network", name), "is missing; add it, or give `channel.trace`")
        distances = self._each_user(network["distance"], ("network", "distance")) if "distance" in network else None
        if not (fading and values.complete and distances and {"epochs", "block", "seed"} <= set(top)):
            return None, values
        epochs = min(top["epochs"], top["block"])
        if len(distances) * epochs > MOST_GAINS:
            self._report(
                ("block",) if "block" in self._document.tree else ("network", "users"),
                f"users x block is {len(distances) * epochs:,}, above the limit of {MOST_GAINS:,}; lower `block`",
            )
            return None, values
        gains = tuple(path_gain(d, values["reference_gain"], values["path_loss_exponent"]) for d in distances)
        if max(gains) > 1:
            self._report(("network", "distance"), "is so short that a user would get more than the BS sends; raise it")
        return RandomChannel(_build(FADINGS[fading], values), gains, top["seed"], epochs), values

    def _curves(self, raw: Any, key: Key) -> tuple[Curves | None, Any]:
        if not isinstance(raw, list):
            curve, resolved = self._curve(raw, key)
            return self._each_user(curve, key) if curve else None, resolved
        pairs = [self._curve(item, (*key, i)) for i, item in enumerate(raw)]
        curves = self._each_user([curve for curve, _ in pairs], key)
        return curves if curves and all(curves) else None, [resolved for _, resolved in pairs]

    def _curve(self, raw: Any, key: Key) -> tuple[Harvester | None, dict[str, Any]]:
        model, values = read_variant(sections.HARVESTER_SECTIONS, "model", raw, key, self._document)
        if model is None or not values.complete:
            return None, values
        is_table = HARVESTERS[model] is Table
        try:
            curve: Harvester
            if is_table:
                curve = self.inputs.curve(values, self._from_option((*key, "file")))
                values["file"] = portable(values["file"])
            else:
                curve = _build(HARVESTERS[model], values)
        except InputError as error:
            self._report((*key, "file") if is_table else key, error)
            return None, values
        self._sources[curve] = values.get("file", model)
        if doubt := _doubt(curve):
            self.warnings[f"{dotted(key)}: {doubt}"] = None
        return curve, values

    def _schemes(
        self, raw: Any, curves: Curves | None, limits: Limits | None, channel: Channel | None
    ) -> tuple[dict[str, Policy] | None, list[dict[str, Any]]]:
        if not isinstance(raw, list) or not (raw or self._has_custom_schemes) or len(raw) > MOST_SCHEMES:
            self._report(
                ("schemes",), f"needs a list of 1 to {MOST_SCHEMES} schemes, such as `- {{allocator: optimal}}`"
            )
            return None, []
        policies: dict[str, Policy] = {}
        resolved: list[dict[str, Any]] = []
        names = set()
        for position, item in enumerate(raw):
            key = ("schemes", position)
            allocator, values = read_variant(sections.SCHEME_SECTIONS, "allocator", item, key, self._document)
            resolved.append(values)
            if allocator is None:
                continue
            name = values.setdefault("name", allocator)
            if name.casefold() in names:
                self._report((*key, "name"), f"two schemes are named {quoted(name)}; give each its own `name`")
            names.add(name.casefold())
            arguments = self._arguments(values, key)
            if arguments is None or curves is None or limits is None:
                continue
            try:
                scheme = _build(ALLOCATORS[allocator], arguments)
                policy = policies[name] = scheme.policy(curves, limits)
                if isinstance(policy, Optimised) and channel:
                    check_size(policy.objective, channel.users, channel.epochs)
            except InputError as error:
                self._report(key, error)
                continue
            if scheme.fits:
                for true, believed in zip(curves, policy.believed, strict=True):
                    efficiency, saturation = believed.two_segments
                    self.fits[name, self._sources[true], efficiency, saturation] = None
        return policies if len(policies) == len(raw) else None, resolved

    def _arguments(self, values: Values, key: Key) -> dict[str, Any] | None:
        """A scheme's values, with one per user wherever its allocator takes a tuple."""
        arguments = dict(values)
        if "design" in values:
            arguments["design"], values["design"] = self._curves(values["design"], (*key, "design"))
        for field in fields(ALLOCATORS[values["allocator"]]):  # type: ignore[arg-type]
            if field.name in values and field.name != "design" and takes_tuple(field.type):
                each = self._each_user(values[field.name], (*key, field.name))
                arguments[field.name] = each and tuple(map(float, each))
        return arguments if values.complete and None not in arguments.values() else None


def _build(model: Any, values: Mapping[str, Any]) -> Any:
    return model(**{field.name: values[field.name] for field in fields(model) if field.name in values})


def _doubt(curve: Harvester) -> str | None:
    """Published parameters are often for mW, and typed bare they still make a curve."""
    if isinstance(curve, Fractional) and curve.c > 0.05:
        return (
            f"c = {curve.c:g} W is very large for a rectenna; published parameters are in mW, "
            "so write a and c with `mW` and b with `mW^2`"
        )
    if isinstance(curve, Logistic):
        x = curve.flat_from * np.geomspace(1e-4, 1, 200)
        if (highest := float((curve.output(x) / x).max())) > 1:
            return f"this curve's efficiency reaches {highest:.0%}; check the units of its parameters"
    return None
