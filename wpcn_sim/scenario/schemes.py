"""The `schemes` section, and the schemes that Python adds to it."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from wpcn_sim.core.allocators import ALLOCATORS
from wpcn_sim.core.channel.channel import Channel
from wpcn_sim.core.harvesters import Curves, PiecewiseLinear
from wpcn_sim.core.model import Devices, Limits
from wpcn_sim.core.parameters import POWER
from wpcn_sim.core.policies import Custom, Policy, SchemeFunction
from wpcn_sim.errors import InputError, quoted, suggestion
from wpcn_sim.scenario.context import Context, build
from wpcn_sim.scenario.document import Document, Key
from wpcn_sim.scenario.fields import Values, read_variant, takes_tuple
from wpcn_sim.scenario.harvesters import read_curves
from wpcn_sim.scenario.sections import SCHEME_SECTIONS, parse_name

MOST_SCHEMES = 100
# These suit every scheme. They stand in for a faulty section, so that a scheme's own faults are still found.
_ANY_CURVE, _ANY_LIMITS = PiecewiseLinear(1, 1), Limits(1, 1, POWER.high)


def read_schemes(
    context: Context,
    raw: Any,
    curves: Curves | None,
    limits: Limits | None,
    channel: Channel | None,
    devices: Devices | None,
) -> tuple[dict[str, Policy] | None, list[Values]]:
    if not isinstance(raw, list) or not 0 < len(raw) <= MOST_SCHEMES:
        context.report(("schemes",), f"needs a list of 1 to {MOST_SCHEMES} schemes, such as `- {{allocator: optimal}}`")
        return None, []
    policies: dict[str, Policy] = {}
    resolved: list[Values] = []
    names = set()
    for position, item in enumerate(raw):
        key = ("schemes", position)
        allocator, values = read_variant(SCHEME_SECTIONS, "allocator", item, key, context.document)
        resolved.append(values)
        if allocator is None:
            continue
        name = values.setdefault("name", allocator)
        if name.casefold() in names:
            context.report((*key, "name"), f"two schemes are named {quoted(name)}; give each its own `name`")
        names.add(name.casefold())
        arguments = _arguments(context, ALLOCATORS[allocator], values, key)
        if arguments is None or context.users is None:
            continue
        try:
            scheme = build(ALLOCATORS[allocator], arguments)
            policy = policies[name] = scheme.policy(curves or (_ANY_CURVE,) * context.users, limits or _ANY_LIMITS)
            if channel and devices:
                policy.check(channel.users, channel.epochs, devices)
        except InputError as error:
            context.report(key, error)
            continue
        if scheme.fits and curves:
            for true, believed in zip(curves, policy.believed, strict=True):
                efficiency, saturation = believed.two_segments
                context.fits[name, context.sources[true], efficiency, saturation] = None
    return policies if len(policies) == len(raw) else None, resolved


def _arguments(context: Context, allocator: Any, values: Values, key: Key) -> dict[str, Any] | None:
    """A scheme's values, with one per user wherever its allocator takes a tuple."""
    arguments = dict(values)
    for field in fields(allocator):
        name = field.name
        if name == "design" and name in values:
            arguments[name], values[name] = read_curves(context, values[name], (*key, name))
        elif name in values and takes_tuple(field.type):
            each = context.each_user(values[name], (*key, name))
            arguments[name] = each and tuple(map(float, each))
    return arguments if values.complete and None not in arguments.values() else None


def custom_schemes(
    document: Document, custom: Mapping[str, SchemeFunction], others: Iterable[str]
) -> dict[str, Custom]:
    if not isinstance(custom, Mapping):
        raise InputError('`schemes` must map names to functions, as in {"Mine": my_scheme}')
    taken = {name.casefold() for name in others}
    policies = {}
    for written, function in custom.items():
        try:
            name = parse_name(written)
            if not callable(function):
                raise InputError("must be a function of (gains, limits)")
            if name.casefold() in taken:
                raise InputError("another scheme has this name; rename one")
            taken.add(name.casefold())
            policies[name] = Custom(function)
        except InputError as error:
            document.report((), f"the Python scheme {quoted(written)}: {error}")
    return policies


def baseline(document: Document, wanted: str, schemes: Iterable[str]) -> str | None:
    """The scheme that `relative_to` names, in any letter case."""
    known = {name.casefold(): name for name in schemes}
    if wanted.casefold() not in known:
        document.report(("relative_to",), f"no scheme is named {quoted(wanted)}; {suggestion(wanted, known.values())}")
    return known.get(wanted.casefold())
