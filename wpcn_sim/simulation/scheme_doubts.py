"""What may be wrong with one scheme's result at one sweep point. Each check gives the cause, and what to do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.core import doubts
from wpcn_sim.core.channel.channel import Link, Trace
from wpcn_sim.core.doubts import LARGE_GAP, percent
from wpcn_sim.core.harvesters import Linear, PiecewiseLinear
from wpcn_sim.core.measures import bounds
from wpcn_sim.core.measures.estimates import Evidence
from wpcn_sim.core.objectives import CommonRate
from wpcn_sim.core.solver.routes import is_solved
from wpcn_sim.core.solver.tolerances import BEAM_GAP

_NOTABLE_SHARE = 0.05
_MOSTLY_SHORT = 0.75
"""A scheme whose slots run short more often than this plans for other batteries than it has."""
_UNLIKE_NETWORKS = 0.75
"""A block's lowest rate below this share of the long-run one shows that the blocks are different networks."""
_NEARLY_ALL = 0.99
"""A scheme that spends less than this share of the budget has found it slack."""
_CLOSED_GAP = 1e-6
_ONE_RATE = 1e-3
"""Users whose mean rate is within this share of the lowest have one rate."""


class Doubt(NamedTuple):
    message: str
    size: float = 0.0
    """Of a scheme's doubts of one kind, only the largest is shown."""


def doubts_about(evidence: Evidence) -> Iterator[tuple[str, Doubt]]:
    """Each doubt, with the name of its kind."""
    harvests = evidence.tally["harvested_power_w"] > 0
    for check in _CHECKS if harvests else (_overspends, _harvests_nothing, _misses_floors):
        if doubt := check(evidence):
            yield check.__name__, doubt


# The budget


def _overspends(evidence: Evidence) -> Doubt | None:
    if not bounds.overspends(evidence):
        return None
    spent = evidence.tally["power_used_w"]
    budget = evidence.setting.limits.average_power
    return Doubt(doubts.overspent(spent, budget), spent / budget)


def _overspends_in_epochs(evidence: Evidence) -> Doubt | None:
    programme = evidence.policy.programme
    share = evidence.tally["epochs_over_budget"]
    if programme is None or not programme.each_epoch or not share:
        return None
    return Doubt(doubts.overspent_in_epochs(share, evidence.setting.limits.average_power), share)


def _beams_may_waste_power(evidence: Evidence) -> Doubt | None:
    """On straight segments, or with a closed gap, the beams that saturate the users have the least power."""
    programme = evidence.policy.programme
    if programme is None or not programme.own_beams or programme.fixed_power is not None:
        return None
    is_slack = evidence.tally["power_used_w"] < _NEARLY_ALL * evidence.setting.limits.average_power
    is_straight = all(isinstance(curve, Linear | PiecewiseLinear) for curve in programme.believed)
    if not is_slack or is_straight or evidence.tally.worst("duality_gap") <= _CLOSED_GAP:
        return None
    return Doubt(
        "the budget is slack, and on this curve less power may reach the same rates, so `power_used_w` and "
        "`energy_efficiency` may not be the best possible; lower `average_power` until the rates begin to fall"
    )


# The channel and the curve


def _harvests_nothing(evidence: Evidence) -> Doubt:
    programme = evidence.policy.programme
    who = "no user harvests anything"
    if programme and programme.is_fair_in_each_epoch:
        who = "some user harvests nothing in every epoch"
    return Doubt(f"{who}, so every rate is 0; check the gains against the curve's range")


def _blocks_are_networks(evidence: Evidence) -> Doubt | None:
    tally = evidence.tally
    channel = evidence.setting.channel
    lowest = float(tally.of_users(tally.values).min())
    if not channel.supplied or channel.scattered or tally["min_rate"] >= _UNLIKE_NETWORKS * lowest:
        return None
    return Doubt(
        f"min_rate is {lowest:.3g}, from the users' means over all blocks, but within a block it averages "
        f"{tally['min_rate']:.3g}. If the channel function draws a new network for each block, set "
        "`channel.redraw: block`; otherwise use a longer `block`"
    )


def _receives_more_than_is_sent(evidence: Evidence) -> Doubt | None:
    share = evidence.tally["received_more"]
    if not share:
        return None
    downlink = evidence.setting.channel.downlink
    if isinstance(downlink, Link):
        advice = "move the users away, or lower the gain at 1 m or the number of antennas"
    elif isinstance(downlink, Trace):
        advice = "if the trace is normalised, multiply its gains by the path gain, and otherwise check its `trace_unit`"
    else:
        advice = "the channel function's gains must include the path loss"
    return Doubt(
        f"in {percent(share)} of the epochs the users together receive more power than the BS sends, which no "
        f"real channel allows; {advice}",
        share,
    )


def _above_the_table(evidence: Evidence) -> Doubt | None:
    return _beyond_table(evidence, "above_table", "at or above the top", "still rising there but is taken as flat")


def _below_the_table(evidence: Evidence) -> Doubt | None:
    return _beyond_table(evidence, "below_table", "below the bottom", "taken as a straight line to zero there")


def _beyond_table(evidence: Evidence, field: str, side: str, treatment: str) -> Doubt | None:
    share = evidence.tally[field] / evidence.tally["harvested_power_w"]
    if share <= _NOTABLE_SHARE:
        return None
    return Doubt(
        f"{share:.0%} of the harvested energy comes from inputs {side} of the table's range. "
        f"The curve is {treatment}; measure outside that range to be sure",
        share,
    )


# Batteries


def _battery_is_untested(evidence: Evidence) -> Doubt | None:
    share = evidence.tally["untested_batteries"]
    if share <= _NOTABLE_SHARE:
        return None
    return Doubt(
        f"a battery is so large that a block of {evidence.setting.channel.epochs:,} epochs often doesn't both fill and "
        "empty it, so the rate is too close to an unlimited one's; use a longer `block` (or trace), or write "
        "`unlimited`",
        share,
    )


def _runs_short(evidence: Evidence) -> Doubt | None:
    tally = evidence.tally
    share = tally["short_share"] / tally["slots"] if tally["slots"] else 0.0
    if share <= _MOSTLY_SHORT:
        return None
    programme = evidence.policy.programme
    if programme is None:
        return Doubt(
            f"{share:.0%} of its slots ask for more energy than the user has; under `block.play`, `now.level` and "
            "`now.harvest` show what there is",
            share,
        )
    advice = "the allocator `offline` plans for the real batteries"
    if programme.believed != evidence.setting.curves:
        advice = "`offline` without a `design` plans for the true curve and the real batteries"
    return Doubt(
        f"{share:.0%} of its slots get less energy than it planned for, so its rate is far from what these "
        f"batteries allow, whatever its duality gap says; {advice}",
        share,
    )


def _spills(evidence: Evidence) -> Doubt | None:
    """For a scheme that spends all at once, and so doesn't expect its battery to matter."""
    tally = evidence.tally
    share = tally["spilled_share"] / tally["harvested_power_w"]
    if tally["stores"] or share <= LARGE_GAP:
        return None
    message = f"{share:.2%} of its harvest spills, because a battery holds less than an epoch brings"
    programme = evidence.policy.programme
    if programme is None:
        return Doubt(f"{message}; a larger `battery` fixes that", share)
    message += ". It plans as if all fitted, so it is not the optimum here; a larger `battery` fixes that"
    if is_solved(replace(programme, fixed_power=None, stores=True, real_batteries=True), evidence.setting.devices):
        message += ", and `offline` plans for this one"
    return Doubt(message, share)


# NOMA


def _noma_plans_for_one_antenna(evidence: Evidence) -> Doubt | None:
    if evidence.policy.programme is None or bounds.is_certified(evidence):
        return None
    return Doubt(doubts.PLANNED_FOR_ONE_ANTENNA)


def _noma_lacks_vectors(evidence: Evidence) -> Doubt | None:
    tally = evidence.tally
    if tally["noma"] and evidence.setting.channel.antennas > 1 and not tally["separable"]:
        return Doubt(doubts.WITHOUT_UPLINK_VECTORS)
    return None


def _noma_is_nearly_fair(evidence: Evidence) -> Doubt | None:
    return Doubt(doubts.NEARLY_FAIR) if evidence.tally["nearly_fair"] else None


def _noma_with_snr_gap(evidence: Evidence) -> Doubt | None:
    if not evidence.tally["noma"] or evidence.setting.snr_gap == 1:
        return None
    return Doubt(
        "`snr_gap` acts on the noise but not on the other users' interference, which flatters NOMA; "
        "to compare it with TDMA, remove `snr_gap`",
        evidence.setting.snr_gap,
    )


def _noma_has_no_common_rate(evidence: Evidence) -> Doubt | None:
    programme = evidence.policy.programme
    tally = evidence.tally
    if programme is None or not isinstance(programme.objective, CommonRate) or not tally["noma"]:
        return None
    common_rate = tally["epoch_min_rate"]
    mean_rate = tally["sum_rate"] / evidence.setting.channel.users
    if mean_rate <= common_rate * (1 + _ONE_RATE):
        return None
    return Doubt(
        f"NOMA has no power control, so strong users get more than the common rate of {common_rate:.3g}, and "
        "`sum_rate` counts that; read the common rate from `epoch_min_rate`",
        1 - common_rate / mean_rate,
    )


# The optimum


def _has_large_gap(evidence: Evidence) -> Doubt | None:
    programme = evidence.policy.programme
    gap = evidence.tally.worst("duality_gap")
    if programme is None or gap <= (BEAM_GAP if programme.own_beams else LARGE_GAP):
        return None
    search_gap = evidence.tally.worst("search_gap")
    if programme.own_beams and search_gap < gap / 2:
        return Doubt(
            f"the duality gap is {gap:.2g}, so other beams may do that fraction better. The bound holds, but on a "
            "curve that isn't concave it is loose, and the beams are only good ones; a concave `design` closes the gap",
            gap,
        )
    if programme.real_batteries:  # Small batteries keep many epochs tied, however long the block.
        advice = "fit a concave model as its `design`, or take the two numbers as the optimum's limits"
    elif evidence.setting.channel.drawn:
        advice = "raise `block` and `epochs`"
    else:
        advice = "use a longer trace, or repeat its rows"
    return Doubt(doubts.large_gap(gap, search_gap, advice), gap)


def _bound_is_too_loose(evidence: Evidence) -> Doubt | None:
    if not bounds.is_too_loose(evidence):
        return None
    gap = evidence.tally.worst("duality_gap")
    return Doubt(
        f"`below_bound` is left empty for all schemes, because this one's duality gap of {gap:.2g} is over "
        f"{bounds.LOOSE_GAP:g}, so a shortfall from its `upper_bound` may be mostly the bound's own; compare the "
        "schemes by `sum_rate`",
        gap,
    )


def _starves_a_user(evidence: Evidence) -> Doubt | None:
    programme = evidence.policy.programme
    tally = evidence.tally
    unserved = np.flatnonzero(tally.of_users(tally.lowest) == 0).tolist()
    if programme is None or not programme.objective.fair or programme.each_epoch or not unserved:
        return None
    return Doubt(doubts.starved(unserved), len(unserved))


def _gives_up_epochs(evidence: Evidence) -> Doubt | None:
    share = evidence.tally["epochs_given_up"]
    programme = evidence.policy.programme
    return Doubt(doubts.gave_up(share, programme), share) if programme and share else None


def _misses_floors(evidence: Evidence) -> Doubt | None:
    share = evidence.tally["below_floor_share"]
    programme = evidence.policy.programme
    if programme is None or not share:
        return None
    where = f"{percent(share)} of the {'epochs' if programme.each_epoch else 'blocks'}"
    message = doubts.missed_floors(where, programme, evidence.setting.curves)
    if evidence.tally["spilled_share"] > 0:
        message += ". What spills from a battery is missed too; a larger `battery` keeps it"
    return Doubt(message, share)


_CHECKS: tuple[Callable[[Evidence], Doubt | None], ...] = (
    _overspends,
    _overspends_in_epochs,
    _beams_may_waste_power,
    _battery_is_untested,
    _blocks_are_networks,
    _receives_more_than_is_sent,
    _runs_short,
    _above_the_table,
    _below_the_table,
    _has_large_gap,
    _bound_is_too_loose,
    _spills,
    _starves_a_user,
    _gives_up_epochs,
    _misses_floors,
    _noma_plans_for_one_antenna,
    _noma_lacks_vectors,
    _noma_is_nearly_fair,
    _noma_with_snr_gap,
    _noma_has_no_common_rate,
)
