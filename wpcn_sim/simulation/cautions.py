"""What a user should know about a result before publishing it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.objectives import OBJECTIVES
from wpcn_sim.core.policies import Optimised, Policy
from wpcn_sim.errors import listing, quoted
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.tally import Tally, reached_precision

LARGE_GAP = 1e-4
_NOTABLE_SHARE = 0.05
ENOUGH_PLACES = 50
"""Rates vary so unevenly with the places that fewer draws of them give too narrow an interval."""


def cautions(results: list[tuple[Point, dict[str, Tally]]]) -> list[str]:
    """One line for each scheme and kind of doubt, at its worst point."""
    found: dict[tuple[str, str], list[tuple[float, str, Point]]] = defaultdict(list)
    for point, tallies in results:
        for scheme, tally in tallies.items():
            for kind, size, message in _doubts(point, scheme, tally):
                found[scheme, kind].append((size, message, point))
    lines = []
    for (scheme, _), cases in found.items():
        _, message, point = max(cases, key=lambda case: case[0])
        where = f" at {point}" if point.swept else ""
        others = f" (the worst of {len(cases)} such points)" if len(cases) > 1 else ""
        lines.append(f"scheme {quoted(scheme)}{where}{others}: {message}")
    capped = [f"({point})" for point, tallies in results if point.precision and not reached_precision(point, tallies)]
    if capped:
        lines.append(f"these points hit the cap of `epochs` before reaching `precision`: {listing(capped, 10_000)}")
    draws = [_blocks(tallies) for point, tallies in results if point.channel.places_per_block]
    if draws and min(draws) < ENOUGH_PLACES:
        lines.append(
            f"the places or the shadowing were drawn only {min(draws)} time(s), once a block, which is too few to "
            f"trust the mean over them or its interval; set `epochs` to {ENOUGH_PLACES} times `block` or more, "
            "or set `channel.redraw: epoch`"
        )
    return lines


def notes(results: list[tuple[Point, dict[str, Tally]]]) -> list[str]:
    """What is worth knowing, but no cause for doubt."""
    lines = []
    for point, tallies in results:
        if _blocks(tallies) == 1 and not point.channel.static:
            lines.append(
                "One block gives no interval. For one, raise `epochs` to ten times `block` or more, "
                f"as with --set block={point.channel.epochs} --set epochs={10 * point.channel.epochs}."
            )
            break
    if any(not point.channel.links for point, _ in results):
        lines.append("A trace is one block, so it has no interval; run several traces to see the spread.")
    for scheme in dict.fromkeys(s for _, tallies in results for s, tally in tallies.items() if tally.means.alternates):
        lines.append(
            f"{scheme} alternates between BS powers in identical epochs, which beats any one power on this curve; "
            "--inspect shows them."
        )
    return lines


def _blocks(tallies: dict[str, Tally]) -> int:
    return next(iter(tallies.values())).blocks


def _doubts(point: Point, scheme: str, tally: Tally) -> Iterator[tuple[str, float, str]]:
    policy, means, budget = point.schemes[scheme], tally.means, point.setting.limits.average_power
    if means.power_used > budget * (1 + 1e-8):
        yield "budget", means.power_used / budget, overspent(means.power_used, budget)
    if means.harvested == 0:
        who = "some user harvests nothing in every epoch" if _is_common(policy) else "no user harvests anything"
        yield "nothing", 0, f"{who}, so every rate is 0; check the gains against the curve's range"
        return
    if means.untested_batteries > _NOTABLE_SHARE:
        yield (
            "battery",
            means.untested_batteries,
            f"a battery is so large that a block of {point.channel.epochs:,} epochs often doesn't both fill and empty "
            "it, so the rate is too close to an unlimited one's; use a longer `block` (or trace), or write `unlimited`",
        )
    for side, energy, treatment in (
        ("at or above the top", means.above_table, "still rising there but is taken as flat"),
        ("below the bottom", means.below_table, "taken as a straight line to zero there"),
    ):
        if (share := energy / means.harvested) > _NOTABLE_SHARE:
            yield (
                side,
                share,
                f"{share:.0%} of the harvested energy comes from inputs {side} of the table's range. "
                f"The curve is {treatment}; measure outside that range to be sure",
            )
    if not isinstance(policy, Optimised):
        return
    if tally.worst_gap > LARGE_GAP:
        longer = "raise `block` and `epochs`" if point.channel.links else "use a longer trace, or repeat its rows"
        yield "gap", tally.worst_gap, large_gap(tally.worst_gap, tally.worst_search_gap, longer)
    if not policy.stores and means.spilled > LARGE_GAP * means.harvested:
        yield (
            "spill",
            means.spilled / means.harvested,
            f"{means.spilled / means.harvested:.2%} of its harvest spills, because a battery holds less than an epoch "
            "brings. It plans as if all fitted, so it is not the optimum here; a larger `battery` mends that",
        )
    if OBJECTIVES[policy.objective] and tally.starved.any():
        yield "starved", float(tally.starved.sum()), starved(np.flatnonzero(tally.starved).tolist())


def overspent(spent: float, budget: float) -> str:
    return (
        f"it spends {spent:.4g} W, which exceeds the budget (average_power) of {budget:g} W; "
        "lower its fixed power for a fair comparison"
    )


def large_gap(gap: float, search_gap: float, longer: str) -> str:
    """`longer` says how to get more epochs in a block."""
    if search_gap > gap / 2:
        cause = "The search for the prices stopped short. The bound still holds; please report this scenario"
    else:
        cause = (
            "The bound lets an epoch share its time among powers, which on a curve that isn't concave takes many "
            f"epochs to match; to narrow the gap, {longer}"
        )
    return f"the duality gap is {gap:.2g}, so a block's objective may be that fraction below its optimum. {cause}"


def _is_common(policy: Policy) -> bool:
    return isinstance(policy, Optimised) and policy.objective == "common_rate"


def starved(users: list[int]) -> str:
    return (
        f"user {listing(user + 1 for user in users)} can't harvest, or could not be served, in a whole block. "
        "Such a user has rate 0 there, and the objective covers the others"
    )
