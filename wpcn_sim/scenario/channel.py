"""The `channel` section, with the keys of `network` that shape the gains: users, distances and antennas."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wpcn_sim.core.channel.channel import MOST_GAINS, Channel, Direction, Link, Trace
from wpcn_sim.core.channel.fading import FADINGS, NoFading
from wpcn_sim.core.channel.placement import PLACEMENTS, Placement
from wpcn_sim.core.channel.sampling import NET_USERS
from wpcn_sim.errors import InputError, nearest
from wpcn_sim.files.trace.vectors import MOST_ANTENNAS
from wpcn_sim.scenario import sections
from wpcn_sim.scenario.context import Context, build
from wpcn_sim.scenario.document import Fault, Key
from wpcn_sim.scenario.fields import Section, Values, parse_choice, read_section, read_variant
from wpcn_sim.scenario.functions import names_function, read_call
from wpcn_sim.scenario.inputs import TraceFile, portable

UNUSED_BY_A_TRACE = ("epochs", "block", "seed", "sampling", "distance")
_DOWNLINK, _UPLINK = ("channel",), ("channel", "uplink")
_LIGHT = 299_792_458.0
"""Its speed, in m/s."""
_USUAL_USERS = 20
"""A trace with more users than this, and than it has epochs, may be transposed."""
_USERS_PER_FADING_EPOCH = 3
_FEW_EPOCHS = 3
"""So may one that fades and has several users for each epoch. Fewer epochs than these count as this many."""
_AT_ONE_METRE = {"reference_gain", "frequency"}
_MODEL_KEYS = {name for section in sections.FADING_SECTIONS.values() for name in section.model_fields}
_OTHER_KEYS: dict[Key, list[str]] = {
    _DOWNLINK: [*sections.ChannelKeys.model_fields, "trace", "function"],
    _UPLINK: [*sections.UplinkKeys.model_fields, "trace", "function"],
}
_PATH_KEYS = set(sections.FADING_SECTIONS["none"].model_fields)


def read_channel(context: Context, raw: Any, network: Values, top: Values) -> tuple[Channel | None, Values]:
    shared, raw = _split(context, sections.ChannelKeys, raw, _DOWNLINK)
    context.users = network.get("users")
    downlink: Direction | None
    if names_function(raw):
        _count_users(context, network, top, needed=["users"])
        downlink, values = _own(context, raw, _DOWNLINK, "redraw" in shared)
    elif _is_trace(raw):
        downlink, values = _trace(context, raw, _DOWNLINK, network)
    else:
        _count_users(context, network, top, needed=["users", "distance"])
        downlink, values = _link(context, raw, _DOWNLINK, _distance(context, network, ("network",)))
    values.update(shared)
    uplink = None
    if "uplink" in shared and downlink:
        uplink, values["uplink"] = _uplink(context, shared["uplink"], downlink, raw, network)
    faulty = downlink is None or (uplink is None and values.get("uplink", "reciprocal") != "reciprocal")
    if faulty or not (downlink and context.users and shared.complete and {*UNUSED_BY_A_TRACE[:-1]} <= set(top)):
        return None, values
    lengths = [link.gains.shape[-1] for link in (downlink, uplink) if isinstance(link, Trace)]
    if len(set(lengths)) > 1:
        context.report(
            (*_UPLINK, "trace"), f"has {lengths[1]:,} epochs, but the downlink's has {lengths[0]:,}; trim one"
        )
        return None, values
    channel = Channel(
        downlink,
        context.users,
        lengths[0] if lengths else min(top["epochs"], top["block"]),
        uplink=uplink,
        redraw=shared.get("redraw", "block"),
        antennas=network.get("antennas", 1),
        beam=network.get("beam", "eigen"),
    )
    channel = replace(channel, seed=top["seed"], sampling=top["sampling"] if channel.links else "random")
    if channel.supplied and top["sampling"] == "sobol":
        context.notes["A channel function draws its own numbers, so with `sampling: sobol` they are random too."] = None
    if names_function(raw) and "distance" in network:
        context.notes["The channel function sets the gains, so `network.distance` has no effect."] = None
    _remark(context, channel, network)
    return channel if _is_solved(context, channel) else None, values


def _split(context: Context, section: type[Section], raw: Any, key: Key) -> tuple[Values, Any]:
    """The values of those keys that `section` has, and the other keys as they are."""
    if not isinstance(raw, Mapping):
        return read_section(section, {}, key, context.document), raw
    known = {*section.model_fields, *_MODEL_KEYS, *sections.TraceKeys.model_fields}
    own = {
        name: value
        for name, value in raw.items()
        if (name if names_function(raw) else nearest(name, known)) in section.model_fields
    }
    return read_section(section, own, key, context.document), {name: raw[name] for name in raw if name not in own}


def _is_trace(raw: Any) -> bool:
    return isinstance(raw, Mapping) and "trace" in raw


def _count_users(context: Context, network: Values, top: Values, needed: list[str]) -> None:
    lists = [part for part in (network.get("distance"), top.get("harvester")) if isinstance(part, list) and part]
    if network.complete and lists:
        network.setdefault("users", len(lists[0]))
    context.users = network.get("users")
    for name in needed:
        if network.complete and name not in network:
            context.report(("network", name), "is missing; add it, or give `channel.trace`", kind=Fault.MISSING)


_Distance = tuple[tuple[float, ...] | Placement, Key]


def _distance(context: Context, holder: Values, key: Key) -> _Distance | None:
    key = (*key, "distance")
    if "distance" not in holder:
        return None
    if not isinstance(holder["distance"], Mapping):
        each = context.each_user(holder["distance"], key)
        return (tuple(map(float, each)), key) if each else None
    if re.fullmatch(r"[0.,]+ ?[a-z]*", str(holder["distance"].get("from"))):
        context.report(
            (*key, "from"),
            "can't be 0, because the path gain grows without limit as a user nears the BS, and so may the mean "
            "harvest; write `from: 1 m`, the distance at which the path-loss law begins",
        )
        return None
    name, values = read_variant(sections.PLACEMENT_SECTIONS, "placement", holder["distance"], key, context.document)
    holder["distance"] = values
    if not (name and values.complete):
        return None
    if values["from"] > values["to"]:
        context.report((*key, "to"), f"is nearer than `from` ({values['from']:g} m); swap them")
        return None
    return build(PLACEMENTS[name], values), key


def _link(context: Context, raw: Any, key: Key, distance: _Distance | None) -> tuple[Link | None, Values]:
    raw = {"fading": "rayleigh", **raw} if isinstance(raw, Mapping) else raw
    fading, values = read_variant(sections.FADING_SECTIONS, "fading", raw, key, context.document, _OTHER_KEYS[key])
    if not (fading and values.complete and distance):
        return None, values
    where, place = distance
    if set(raw if isinstance(raw, Mapping) else ()) >= _AT_ONE_METRE:
        context.report((*key, "frequency"), "sets the gain at 1 m, as `reference_gain` does; keep one of the two")
        return None, values
    gain = values["reference_gain"]
    if "frequency" in values:
        gain = (_LIGHT / (4 * math.pi * values["frequency"])) ** 2
        del values["reference_gain"]
    gain *= values.get("bs_gain", 1.0) * values.get("user_gain", 1.0)
    built = {"fading": build(FADINGS[fading], values), "distance": where, "reference_gain": gain}
    link: Link = build(Link, values | built)
    if link.path_gain(where.first if isinstance(where, Placement) else min(where)) > 1:
        context.report(place, "is so short that a user would get more than the BS sends; raise it")
    return link, values


def _own(context: Context, raw: Any, key: Key, scattered: bool) -> tuple[Direction | None, Values]:
    function, arguments, values = read_call(
        context, raw, key, sections.ChannelKeys.model_fields if key == _DOWNLINK else ()
    )
    return context.code.channel(function, arguments, scattered) if function and context.code else None, values


def _trace(context: Context, raw: Any, key: Key, network: Values) -> tuple[Trace | None, Values]:
    """A recorded direction, which sets the number of users if nothing has yet."""
    clashing = (_MODEL_KEYS | {"distance"}) & set(raw)
    for name in sorted(clashing):
        context.report((*key, name), "can't go with `trace`, which holds the whole gain; remove one")
    own = {name: value for name, value in raw.items() if name not in clashing}
    values = read_section(sections.TraceKeys, own, key, context.document, _OTHER_KEYS[key])
    if not values.complete:
        return None, values
    try:
        from_option = context.document.from_option((*key, "trace"))
        file = context.inputs.trace(values, network.get("antennas", 1), from_option)
        users = file.trace.gains.shape[-2]
        if users > sections.MOST_USERS:
            raise InputError(f"has {users:,} users, above the limit of {sections.MOST_USERS:,}; transpose it")
    except InputError as error:
        context.report((*key, "trace"), error)
        return None, values
    name = portable(values["trace"])
    values["trace"] = name
    if context.users not in (None, users):
        _report_other_users(context, key, name, file)
        return None, values
    if context.users is None and (doubt := _doubt_of_shape(name, file, chosen="columns" in values)):
        context.warnings[doubt] = None
    context.users = users
    network["users"] = users
    return file.trace, values


def _report_other_users(context: Context, key: Key, name: str, file: TraceFile) -> None:
    """The trace has another number of users than the scenario, or than the downlink."""
    gains = file.trace.gains
    if gains.ndim == 3:
        fault = (
            f"{name} has {gains.shape[-2]} user(s); its axes must be (epochs, users, antennas), so reorder them, "
            "choose the users with `columns`, or correct `users`"
        )
    else:
        fault = (
            f"{name} has {len(gains)} column(s) of gains; a trace needs a row per epoch and a column per user, "
            "so transpose it, choose its `columns`, or correct `users`"
        )
    if file.vector_shape:
        fault += f". {_if_vectors(file.vector_shape)}"
    if key == _DOWNLINK:
        context.report(("network", "users"), f"is {context.users}, but {fault}")
    else:
        context.report((*key, "trace"), f"the number of users is {context.users}, but {fault}")


def _if_vectors(shape: tuple[int, ...]) -> str:
    return f"If its shape {shape} is (epochs, users, antennas), set `network.antennas: {shape[-1]}`"


def _doubt_of_shape(name: str, file: TraceFile, chosen: bool) -> str | None:
    """A warning if a trace's users may be epochs or antennas. `chosen` says that the user listed the `columns`."""
    users, epochs = file.trace.gains.shape[-2:]
    doubts = []
    if not chosen and _may_be_transposed(file.trace):
        doubts.append(
            f"{name} has {users} columns (users) but only {epochs} row(s) (epochs), so it may need transposing"
        )
    if file.vector_shape and file.vector_shape[-1] <= MOST_ANTENNAS:
        doubts.append(f"{name} is read as {users} user(s). {_if_vectors(file.vector_shape)}")
    return f"{'. '.join(doubts)}; if it is right, set `network.users: {users}`" if doubts else None


def _may_be_transposed(trace: Trace) -> bool:
    users, epochs = trace.gains.shape[-2:]
    if users > max(epochs, _USUAL_USERS):
        return True
    fades = bool((trace.gains != trace.gains[..., :1]).any())
    return bool(fades and users > _USERS_PER_FADING_EPOCH * max(epochs, _FEW_EPOCHS))


def _uplink(
    context: Context, raw: Any, downlink: Direction, inherited: Any, network: Values
) -> tuple[Direction | None, Any]:
    """None if it is reciprocal or faulty, and its resolved keys."""
    if names_function(raw):
        return _own(context, raw, _UPLINK, scattered=False)
    if _is_trace(raw):
        return _trace(context, raw, _UPLINK, network)
    if not isinstance(raw, Mapping):
        try:
            name = parse_choice(raw or "reciprocal", ("reciprocal", "independent"))
            if name == "independent" and isinstance(downlink, Trace):
                raise InputError("a trace has no fading to draw anew; give the uplink its own `trace`, or a `distance`")
        except InputError as error:
            context.report(_UPLINK, error)
            return None, None
        return downlink if name == "independent" else None, name
    own, raw = _split(context, sections.UplinkKeys, raw, _UPLINK)
    if not own.complete:
        return None, own
    inherited = (
        {} if not isinstance(downlink, Link) else {"fading": inherited} if isinstance(inherited, str) else inherited
    )
    if "fading" in raw:  # Only the parameters that its own model has carry over.
        model = sections.FADING_SECTIONS.get(str(raw["fading"]).strip().lower())
        inherited = {
            name: inherited[name] for name in inherited if name in (model.model_fields if model else _PATH_KEYS)
        }
    if _AT_ONE_METRE & set(raw):
        inherited = {name: value for name, value in inherited.items() if name not in _AT_ONE_METRE}
    if "distance" in own:
        distance = _distance(context, own, _UPLINK)
    elif isinstance(downlink, Link):
        distance = downlink.distance, ("network", "distance")
    else:
        context.report((*_UPLINK, "distance"), "is missing; add it, since the downlink has none", kind=Fault.MISSING)
        distance = None
    link, values = _link(context, {**inherited, **raw}, _UPLINK, distance)
    return link and replace(link, own_positions="distance" in own), values | own


def _is_solved(context: Context, channel: Channel) -> bool:
    if channel.antennas > 1:
        fault = None
        if any(isinstance(link, Trace) and link.gains.ndim == 2 for link in (channel.downlink, channel.uplink)):
            fault = (
                "can't go with a `trace` that holds no channel vectors; save complex coefficients of shape "
                f"(epochs, users, {channel.antennas}) in a .npy, .npz or .mat file, or remove `antennas` and put the "
                "beam's gains in the trace"
            )
        elif any(isinstance(link.fading, NoFading) for link in channel.links):
            fault = "can't go with `fading: none`, which has no directions; use `rician` with a large `k_factor`"
        if fault:
            context.report(("network", "antennas"), fault)
            return False
    if (size := channel.antennas * channel.users * channel.epochs) > MOST_GAINS:
        context.report(
            ("block",) if "block" in context.document.tree else ("network", "users"),
            f"{'antennas x ' * (channel.antennas > 1)}users x block is {size:,}, above the limit of {MOST_GAINS:,}; "
            "lower `block`",
        )
        return False
    return True


def _remark(context: Context, channel: Channel, network: Values) -> None:
    notes = []
    if not channel.drawn:
        given = {*context.document.tree, *network} - ({"seed"} if context.code and context.code.functions else set())
        if unused := [key for key in UNUSED_BY_A_TRACE if key in given]:
            notes.append(f"The trace sets the channel, so these have no effect: {', '.join(unused)}.")
    elif isinstance(channel.downlink, Trace) or isinstance(channel.uplink, Trace):
        notes.append(f"Each block is the trace's {channel.epochs:,} epochs, with the other direction drawn anew.")
    if channel.sampling == "sobol" and not channel.static:
        if channel.epochs & (channel.epochs - 1):
            power = 2 ** (channel.epochs.bit_length() - 1)
            notes.append(f"A Sobol block of {channel.epochs:,} is uneven; a power of two, such as {power}, gains more.")
        if channel.beyond_net:
            notes.append(f"The Sobol net covers {NET_USERS} users and 39 antennas; the others get random draws.")
    context.notes.update(dict.fromkeys(notes))
