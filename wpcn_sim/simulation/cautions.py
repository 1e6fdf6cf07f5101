"""What a user should know about a result before publishing it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.objectives import OBJECTIVES
from wpcn_sim.core.policies import Optimised
from wpcn_sim.errors import listing, quoted
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.tally import Tally, reached_precision

LARGE_GAP = 1e-4
_NOTABLE_SHARE = 0.05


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
    return lines


def _doubts(point: Point, scheme: str, tally: Tally) -> Iterator[tuple[str, float, str]]:
    policy, means, budget = point.schemes[scheme], tally.means, point.limits.average_power
    if means.power_used > budget * (1 + 1e-8):
        yield "budget", means.power_used / budget, overspent(means.power_used, budget)
    if means.harvested == 0:
        yield "nothing", 0, "no user harvests anything, so every rate is 0; check the gains against the curve's range"
        return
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
        yield "gap", tally.worst_gap, large_gap(tally.worst_gap)
    if OBJECTIVES[policy.objective] and tally.starved.any():
        yield "starved", float(tally.starved.sum()), starved(np.flatnonzero(tally.starved).tolist())


def overspent(spent: float, budget: float) -> str:
    return (
        f"it spends {spent:.4g} W, which exceeds the budget (average_power) of {budget:g} W; "
        "lower its fixed power for a fair comparison"
    )


def large_gap(gap: float) -> str:
    return (
        f"the duality gap is {gap:.2g}, so a block's objective may be that fraction below its optimum. "
        "That is expected of short blocks on a curve that isn't concave; a larger block narrows it"
    )


def starved(users: list[int]) -> str:
    return (
        f"user {listing(user + 1 for user in users)} can't harvest, or could not be served, in a whole block. "
        "Such a user has rate 0 there, and the objective covers the others"
    )
