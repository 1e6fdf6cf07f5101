"""The one-line rules that the best beams must never lose to (method.md, "Beams on a curve with a turn-on").

They aim at each epoch's strongest user, or at one user throughout. The search seldom loses to them, but nothing in it
rules that out. So each is solved, unless a quick bound shows that it can't win.
"""

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.objectives import Sum
from wpcn_sim.core.solver.beams.best import Best
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.block import FAR
from wpcn_sim.core.solver.each_epoch import tdma
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.tolerances import SAME

_MOST_SOLVES = 17
"""That is all the rules for 16 users. With more, those of the highest bounds are solved, which limits the time."""


def try_all(best: Best, span: Span, programme: Programme) -> None:
    users, epochs = span.full_gains.shape
    rules = [span.block.uplink.argmax(axis=0), *(np.full(epochs, user) for user in range(users))]
    ceilings = [_ceiling(targets, best, span, programme) for targets in rules]
    by_ceiling = np.argsort([-ceiling.mean() for ceiling in ceilings], kind="stable")
    for rule in by_ceiling[:_MOST_SOLVES]:
        if (ceilings[rule] > best.value * (1 + SAME)).any():
            best.try_beam(span.aimed_at(rules[rule]))


def _ceiling(targets: Index, best: Best, span: Span, programme: Programme) -> Array:
    """A bound for aiming at the (M,) `targets`, shaped as `best.value`.

    Each user gets the most that it can harvest at any power, and the budget is left out. Over a block, the best
    answer's weights have norm 1, so their weighted sum bounds the objective.
    """
    block = span.block
    highest_power = min(programme.fixed_power or block.limits.peak_power, FAR)
    inputs = span.gains(span.aimed_at(targets)) * highest_power
    harvests = np.array([hull.highest_output(row) for hull, row in zip(span.hulls, inputs, strict=True)])
    yields = harvests * block.uplink / block.limits.noise_power
    charging = tdma.Charging(np.full(block.epochs, block.harvest_time or 1.0), exact=block.harvest_time is not None)
    if programme.each_epoch:
        return tdma.split(programme.objective, yields, span.circuit_snrs, charging, None).bound
    weighted_sum = Sum(tuple(best.duals.weights[:, 0]))
    return np.asarray(tdma.split(weighted_sum, yields, span.circuit_snrs, charging, None).bound.mean(keepdims=True))
