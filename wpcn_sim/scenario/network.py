"""The `network` and `channel` sections: the limits, the number of users, and where the gains come from."""

import math
from collections.abc import Mapping
from typing import Any

from wpcn_sim.core.channel import FADINGS, RandomChannel, TraceChannel, path_gain
from wpcn_sim.core.model import Limits
from wpcn_sim.core.parameters import POWER
from wpcn_sim.errors import InputError
from wpcn_sim.files.trace import MOST_GAINS
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.context import Context, build
from wpcn_sim.scenario.fields import Values, read_section, read_variant
from wpcn_sim.scenario.inputs import portable

UNUSED_BY_A_TRACE = ("epochs", "block", "seed", "distance")


def read_limits(context: Context, network: Values) -> Limits | None:
    if "peak_power" in network and "peak_to_average" in network:
        context.report(("network", "peak_to_average"), "`peak_power` is given too; keep one of the two")
        return None
    # In a faulty section, a peak limit that is absent may only be misspelt.
    peak_known = network.complete or "peak_power" in network or "peak_to_average" in network
    if not (peak_known and "noise_power" in network and "average_power" in network):
        return None
    if "peak_to_average" in network:
        peak = min(network["peak_to_average"] * network["average_power"], POWER.high)
    else:
        peak = network.setdefault("peak_power", sections.UNLIMITED)
    return Limits(network["noise_power"], network["average_power"], math.inf if peak == sections.UNLIMITED else peak)


def read_trace(context: Context, raw: Any, network: Values) -> tuple[TraceChannel | None, Values]:
    clashing = {name for section in sections.FADING_SECTIONS.values() for name in section.model_fields} & set(raw)
    for name in sorted(clashing):
        context.report(("channel", name), "can't go with `trace`, which holds the whole gain; remove one")
    raw = {name: value for name, value in raw.items() if name not in clashing}
    values = read_section(sections.Trace, raw, ("channel",), context.document)
    stated = context.users = network.get("users")
    if not values.complete:
        return None, values
    try:
        trace = context.inputs.trace(values, context.from_option(("channel", "trace")))
        if trace.users > sections.MOST_USERS:
            raise InputError(f"has {trace.users:,} users, above the limit of {sections.MOST_USERS:,}; transpose it")
    except InputError as error:
        context.report(("channel", "trace"), error)
        return None, values
    name = values["trace"] = portable(values["trace"])
    if network.setdefault("users", trace.users) != trace.users:
        context.report(
            ("network", "users"),
            f"is {stated}, but {name} has {trace.users} column(s); a trace needs a row per epoch and a column "
            "per user, so transpose it, or correct `users`",
        )
        return None, values
    if stated is None and trace.users > max(trace.epochs, 20):
        context.warnings[f"{name} has more columns (users) than rows (epochs); it may need transposing"] = None
    if unused := [key for key in UNUSED_BY_A_TRACE if key in context.document.tree or key in network]:
        context.notes[f"The trace sets the channel, so these have no effect: {', '.join(unused)}."] = None
    context.users = trace.users
    return trace, values


def read_random(context: Context, raw: Any, network: Values, top: Values) -> tuple[RandomChannel | None, Values]:
    raw = {"fading": "rayleigh", **raw} if isinstance(raw, Mapping) else raw
    fading, values = read_variant(sections.FADING_SECTIONS, "fading", raw, ("channel",), context.document)
    lists = [part for part in (network.get("distance"), top.get("harvester")) if isinstance(part, list) and part]
    if network.complete and lists:
        network.setdefault("users", len(lists[0]))
    context.users = network.get("users")
    for name in ("users", "distance"):
        if network.complete and name not in network:
            context.report(("network", name), "is missing; add it, or give `channel.trace`")
    distances = context.each_user(network["distance"], ("network", "distance")) if "distance" in network else None
    if not (fading and values.complete and distances and {"epochs", "block", "seed"} <= set(top)):
        return None, values
    epochs = min(top["epochs"], top["block"])
    if len(distances) * epochs > MOST_GAINS:
        context.report(
            ("block",) if "block" in context.document.tree else ("network", "users"),
            f"users x block is {len(distances) * epochs:,}, above the limit of {MOST_GAINS:,}; lower `block`",
        )
        return None, values
    gains = tuple(path_gain(d, values["reference_gain"], values["path_loss_exponent"]) for d in distances)
    if max(gains) > 1:
        context.report(("network", "distance"), "is so short that a user would get more than the BS sends; raise it")
    return RandomChannel(build(FADINGS[fading], values), gains, top["seed"], epochs), values
