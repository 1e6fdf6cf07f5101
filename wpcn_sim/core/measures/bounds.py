"""A scheme's upper bound on the sum rate, and the schemes that it covers."""

from collections.abc import Callable

from wpcn_sim.core.measures.estimates import Estimate, Evidence
from wpcn_sim.core.policies import EACH_EPOCH, REAL_BATTERIES, WITH_BATTERIES, WITHOUT_BATTERIES

OVERSPENT = 1e-8
"""A scheme that exceeds the budget by this share has broken it."""


def _carries_over(e: Evidence) -> bool:
    return bool(e.setting.devices.battery and e.tally["stores"])


_COVERS: dict[str, Callable[[Evidence], bool]] = {
    REAL_BATTERIES: lambda e: True,
    WITH_BATTERIES: lambda e: True,
    WITHOUT_BATTERIES: lambda e: not _carries_over(e),
    EACH_EPOCH: lambda e: not (_carries_over(e) or e.tally["over_in_an_epoch"]),
}
"""Whether each kind of bound covers a scheme. `below_bound` uses the first kind that a point has."""


def upper_bound(e: Evidence) -> float | None:
    return e.tally["upper_bound"] if e.policy.scope(e.setting.curves) else None


def scope(e: Evidence) -> str | None:
    covered, channel = e.policy.scope(e.setting.curves), e.setting.channel
    beam = " with any beam" if channel.own_beams else f" with the {channel.beam} beam"
    return covered and covered + beam * bool(e.tally["has_vectors"])


def _yardstick(e: Evidence) -> Evidence | None:
    """The scheme whose bound this one is measured from. All of a point's schemes share one, so that they compare."""
    bounded = {found: peer for peer in e.peers.values() if (found := peer.policy.scope(e.setting.curves))}
    name = next((name for name in _COVERS if name in bounded), None)
    within_budget = e.tally["power_used_w"] <= e.setting.limits.average_power * (1 + OVERSPENT)
    same_beam = e.setting.channel.own_beams or not e.tally["steers"]
    return bounded[name] if name and within_budget and same_beam and _COVERS[name](e) else None


def below_bound(e: Evidence) -> Estimate | None:
    yardstick = _yardstick(e)
    ratio = e.ratio("sum_rate", "upper_bound", of=yardstick) if yardstick else None
    return ratio and Estimate(1 - ratio.value, ratio.width)


def below_bound_scope(e: Evidence) -> str | None:
    return scope(yardstick) if (yardstick := _yardstick(e)) and below_bound(e) else None
