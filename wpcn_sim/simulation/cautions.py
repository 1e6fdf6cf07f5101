"""What a user should know about a result before publishing it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.measures.bounds import OVERSPENT
from wpcn_sim.core.measures.estimates import Evidence
from wpcn_sim.core.solver.tolerances import BEAM_GAP
from wpcn_sim.errors import listing, quoted
from wpcn_sim.scenario.plan import Point

LARGE_GAP = 1e-4
_NOTABLE_SHARE = 0.05
_MOSTLY_SHORT = 0.75
_UNLIKE_NETWORKS = 0.75
ENOUGH_POSITIONS = 50
"""Rates vary so unevenly with the positions that fewer draws of them give too narrow an interval."""


def cautions(results: list[tuple[Point, dict[str, Evidence]]]) -> list[str]:
    """One line for each scheme and kind of doubt, at its worst point."""
    found: dict[tuple[str, str], list[tuple[float, str, Point]]] = defaultdict(list)
    for point, tallies in results:
        for scheme, evidence in tallies.items():
            for kind, size, message in _doubts(evidence):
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
    draws = [_blocks(tallies) for point, tallies in results if point.channel.positions_per_block]
    if draws and min(draws) < ENOUGH_POSITIONS:
        lines.append(
            f"the positions or the shadowing were drawn only {min(draws)} time(s), once a block, which is too few to "
            f"trust the mean over them or its interval; set `epochs` to {ENOUGH_POSITIONS} times `block` or more, "
            "or set `channel.redraw: epoch`"
        )
    return lines


def notes(results: list[tuple[Point, dict[str, Evidence]]]) -> list[str]:
    """What is worth knowing, but no cause for doubt."""
    lines = []
    for point, tallies in results:
        if _blocks(tallies) == 1 and not point.channel.static:
            lines.append(
                "One block gives no interval. For one, raise `epochs` to ten times `block` or more, "
                f"as with --set block={point.channel.epochs} --set epochs={10 * point.channel.epochs}."
            )
            break
    if any(not point.channel.drawn for point, _ in results):
        lines.append("A trace is one block, so it has no interval; run several traces to see the spread.")
    if any(point.channel.positions_per_epoch and point.channel.users > 1 for point, _ in results):
        lines.append(
            "The users move in every epoch, so min_rate and jain_index compare their long-run means. "
            "For the fairness within one network, see epoch_min_rate and epoch_jain_index."
        )
    if any(map(_one_network_a_block, (point for point, _ in results))):
        lines.append(
            "Each block here is one realisation of the channel. It is far faster to solve many at once: give each "
            "optimising scheme `horizon: epoch`, and use a long `block`, with `channel.redraw: epoch` if the positions "
            "or the shadowing are random. epoch_min_rate and epoch_jain_index then give the fairness."
        )
    everyone = [e for _, schemes in results for e in schemes.values()]
    fair = [e for e in everyone if e.tally["has_vectors"] and e.policy.programme and e.policy.programme.objective.fair]
    if fair and not any(e.setting.channel.own_beams for e in everyone):
        lines.append(
            f"The {fair[0].setting.channel.beam} beam takes no account of fairness. With `network.beam: optimal`, "
            "a fair scheme can do much better."
        )
    for scheme in dict.fromkeys(s for _, tallies in results for s, e in tallies.items() if e.tally["alternates"]):
        lines.append(
            f"{scheme} alternates between BS powers in identical epochs, which beats any one power on this curve; "
            "--inspect shows them."
        )
    return lines


def _one_network_a_block(point: Point) -> bool:
    channel = point.channel
    alike = channel.epochs == 1 or (channel.positions_per_block and not channel.fades)
    return alike and not channel.static and any(policy.programme for policy in point.schemes.values())


def _blocks(tallies: dict[str, Evidence]) -> int:
    return next(iter(tallies.values())).tally.blocks


def _doubts(e: Evidence) -> Iterator[tuple[str, float, str]]:
    tally, programme, channel, budget = e.tally, e.policy.programme, e.setting.channel, e.setting.limits.average_power
    spent, harvested, spilled = tally["power_used_w"], tally["harvested_power_w"], tally["spilled_share"]
    if spent > budget * (1 + OVERSPENT):
        yield "budget", spent / budget, overspent(spent, budget)
    if harvested == 0:
        common = programme and programme.each_epoch and programme.objective.fair
        who = "some user harvests nothing in every epoch" if common else "no user harvests anything"
        yield "nothing", 0, f"{who}, so every rate is 0; check the gains against the curve's range"
        return
    if tally["untested_batteries"] > _NOTABLE_SHARE:
        yield (
            "battery",
            tally["untested_batteries"],
            f"a battery is so large that a block of {channel.epochs:,} epochs often doesn't both fill and empty "
            "it, so the rate is too close to an unlimited one's; use a longer `block` (or trace), or write `unlimited`",
        )
    lowest = float(tally.of_users(tally.values).min())
    if channel.supplied and not channel.scattered and tally["min_rate"] < _UNLIKE_NETWORKS * lowest:
        yield (
            "networks",
            0,
            f"min_rate is {lowest:.3g}, from the users' means over all blocks, but within a block it averages "
            f"{tally['min_rate']:.3g}. If the channel function draws a new network for each block, set "
            "`channel.redraw: block`; otherwise use a longer `block`",
        )
    if more := tally["received_more"]:
        yield (
            "received",
            more,
            f"in {100 * more:.2g}% of the epochs the users together receive more power than the BS sends, which no "
            "real channel allows; move the users away, or lower the gain at 1 m or the number of antennas",
        )
    if tally["slots"] and (short := tally["short_share"] / tally["slots"]) > _MOSTLY_SHORT:
        yield (
            "short",
            short,
            f"{short:.0%} of its slots get less energy than it planned for, so its rate is far from what these "
            "batteries allow, whatever its duality gap says; the allocator `offline` plans for the real batteries"
            if programme
            else f"{short:.0%} of its slots ask for more energy than the user has; `block.play` shows it the levels",
        )
    for side, energy, treatment in (
        ("at or above the top", tally["above_table"], "still rising there but is taken as flat"),
        ("below the bottom", tally["below_table"], "taken as a straight line to zero there"),
    ):
        if (share := energy / harvested) > _NOTABLE_SHARE:
            yield (
                side,
                share,
                f"{share:.0%} of the harvested energy comes from inputs {side} of the table's range. "
                f"The curve is {treatment}; measure outside that range to be sure",
            )
    if programme is None:
        return
    gap = tally.worst("duality_gap")
    if programme.own_beams and gap > BEAM_GAP and tally.worst("search_gap") < gap / 2:
        yield (
            "gap",
            gap,
            f"the duality gap is {gap:.2g}, so other beams may do that fraction better. The bound holds, but on a "
            "curve that isn't concave it is loose, and the beams are only good ones; a concave `design` closes the gap",
        )
    elif gap > (BEAM_GAP if programme.own_beams else LARGE_GAP):
        longer = "raise `block` and `epochs`" if channel.drawn else "use a longer trace, or repeat its rows"
        if programme.real_batteries:  # Small batteries keep many epochs tied, however long the block.
            longer = "fit a concave model as its `design`, or take the two numbers as the optimum's limits"
        yield "gap", gap, large_gap(gap, tally.worst("search_gap"), longer)
    if not programme.stores and spilled > LARGE_GAP * harvested:
        yield (
            "spill",
            spilled / harvested,
            f"{spilled / harvested:.2%} of its harvest spills, because a battery holds less than an epoch "
            "brings. It plans as if all fitted, so it is not the optimum here; a larger `battery` fixes that, and "
            "`offline` plans for this one",
        )
    unserved = np.flatnonzero(tally.of_users(tally.lowest) == 0).tolist()
    if programme.objective.fair and not programme.each_epoch and unserved:
        yield "starved", len(unserved), starved(unserved)


def overspent(spent: float, budget: float) -> str:
    return (
        f"it spends {spent:.4g} W, which exceeds the budget (average_power) of {budget:g} W; "
        "lower its fixed power for a fair comparison"
    )


def large_gap(gap: float, search_gap: float, longer: str) -> str:
    """`longer` says how to get more epochs in a block."""
    if search_gap > gap / 2:
        cause = "The search stopped short. The bound still holds; please report this scenario"
    else:
        cause = (
            "The bound lets an epoch share its time among powers, which on a curve that isn't concave takes many "
            f"epochs to match; to narrow the gap, {longer}"
        )
    return f"the duality gap is {gap:.2g}, so a block's objective may be that fraction below its optimum. {cause}"


def reached_precision(point: Point, schemes: dict[str, Evidence]) -> bool:
    """Whether the point asks for a precision, and every scheme has it."""
    if point.precision is None or _blocks(schemes) < 2:
        return False
    return all(rate.width <= point.precision * rate.value for rate in (e.mean("sum_rate") for e in schemes.values()))


def starved(users: list[int]) -> str:
    return (
        f"user {listing(user + 1 for user in users)} can't harvest, or could not be served, in a whole block. "
        "Such a user has rate 0 there, and the objective covers the others"
    )
