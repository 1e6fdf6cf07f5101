"""A scheme's upper bound on the sum rate, and the schemes that it covers."""

from collections.abc import Callable

from wpcn_sim.core.measures.estimates import Estimate, Evidence
from wpcn_sim.core.solver.routes import EACH_EPOCH, REAL_BATTERIES, WITH_BATTERIES, WITHOUT_BATTERIES

OVERSPENT = 1e-8
"""A scheme that exceeds the budget by this share has broken it."""
LOOSE_GAP = 0.05
"""With a larger duality gap, a shortfall from the bound may be mostly the bound's own."""


def overspends(evidence: Evidence) -> bool:
    return evidence.tally["power_used_w"] > evidence.setting.limits.average_power * (1 + OVERSPENT)


_COVERS: dict[str, Callable[[Evidence], bool]] = {
    REAL_BATTERIES: lambda _: True,
    WITH_BATTERIES: lambda _: True,
    WITHOUT_BATTERIES: lambda evidence: not evidence.carries_energy_over,
    EACH_EPOCH: lambda evidence: not (evidence.carries_energy_over or evidence.tally["epochs_over_budget"]),
}
"""Whether each kind of bound covers a scheme. `below_bound` uses the first kind that a point has."""


def is_certified(evidence: Evidence) -> bool:
    """Whether the scheme is an optimum that came with a bound in every block."""
    return evidence.policy.programme is not None and not evidence.tally["without_bound"]


def duality_gap(evidence: Evidence) -> float | None:
    return evidence.tally.worst("duality_gap") if is_certified(evidence) else None


def _kind_of_bound(evidence: Evidence) -> str | None:
    """One of `_COVERS`, if the scheme's bound is one on the true sum rate."""
    if not is_certified(evidence):
        return None
    return evidence.policy.scope(evidence.setting.curves, evidence.setting.devices)


def upper_bound(evidence: Evidence) -> float | None:
    return evidence.tally["upper_bound"] if _kind_of_bound(evidence) else None


def scope(evidence: Evidence) -> str | None:
    """The schemes that this one's bound covers, in words."""
    kind = _kind_of_bound(evidence)
    if kind is None:
        return None
    channel = evidence.setting.channel
    conditions = []
    if evidence.tally["has_vectors"]:
        conditions.append("any beam" if channel.own_beams else f"the {channel.beam} beam")
    if evidence.tally["separable"]:  # NOMA can then carry more than any TDMA scheme.
        conditions.append("TDMA")
    if any(peer.has_own_system for peer in evidence.peers.values()):
        conditions.append("the scenario's channel, frame and receiver")
    return f"{kind} with {' and '.join(conditions)}" if conditions else kind


def is_too_loose(evidence: Evidence) -> bool:
    """Whether the point's `below_bound` would be measured from this scheme's bound, but for its gap."""
    return evidence is _bounding_scheme(evidence) and evidence.tally.worst("duality_gap") > LOOSE_GAP


def _bounding_scheme(evidence: Evidence) -> Evidence | None:
    """The scheme from whose bound all of a point's schemes are measured, so that they compare. None if it has none."""
    by_kind = {_kind_of_bound(peer): peer for peer in evidence.peers.values()}
    return next((by_kind[kind] for kind in _COVERS if kind in by_kind), None)


def _yardstick(evidence: Evidence) -> Evidence | None:
    """The scheme whose bound this one is measured from, if that bound covers it and is tight enough."""
    tally = evidence.tally
    has_another_beam = tally["steers"] and not evidence.setting.channel.own_beams
    multiplexes_in_space = tally["noma"] and tally["separable"]
    if overspends(evidence) or has_another_beam or multiplexes_in_space or evidence.has_own_system:
        return None
    bounding = _bounding_scheme(evidence)
    if bounding is None or is_too_loose(bounding):
        return None
    covers = _COVERS[str(_kind_of_bound(bounding))]
    return bounding if covers(evidence) else None


def below_bound(evidence: Evidence) -> Estimate | None:
    yardstick = _yardstick(evidence)
    if yardstick is None:
        return None
    ratio = evidence.mean("sum_rate").over(yardstick.mean("upper_bound"))
    return ratio and ratio._replace(value=1 - ratio.value, errors=-ratio.errors)


def below_bound_scope(evidence: Evidence) -> str | None:
    yardstick = _yardstick(evidence)
    return scope(yardstick) if yardstick and below_bound(evidence) else None
