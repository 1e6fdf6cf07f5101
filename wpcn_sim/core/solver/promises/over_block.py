"""An aim with floors on a block's mean rates (method.md, "Rate floors and energy").

1. Search for the aim's prices. That mostly ends with a plan that keeps the floors.
2. If it doesn't, find the largest common fraction θ of the floors. Below 1, its plan is the answer.
3. Otherwise the first search lacked some powers, or whole epochs couldn't match its mixture. Search again with θ's.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.priced import optimum
from wpcn_sim.core.solver.promises.search import FlooredGoal, OutOfReachError
from wpcn_sim.core.solver.shares import Answer, Shares

_WIDER_MARGIN = 1e-5
"""For the second search, in case rounding kept the first from meeting its floors."""
_SURELY_IN_REACH = -1e-5
"""A margin below the floors. Any prices bound the true problem, and those of this one are found even where θ is 1."""


def optimal(block: Epochs, goal: FlooredGoal, power: Array | None, common_fraction: Callable[[], Answer]) -> Answer:
    """The best plan for users who can all be served, at the (M,) `power` if one is given.

    `common_fraction` solves for θ. The answer's value and bound are in the aim's unit, or else in θ's.
    """
    first = _attempt(block, goal, power)
    if first and (first.value > 0 or not goal.aim.floors.any()):
        return first
    fairest = common_fraction()
    if fairest.value < 1:
        return fairest

    margin = _WIDER_MARGIN if first else goal.margin
    goal = replace(goal, margin=min(margin, (fairest.value - 1) / 2))
    known = fairest.shares.power
    second = _attempt(block, goal, power, known)
    if second and second.value > 0:
        return second
    proof = second or first or _attempt(block, replace(goal, margin=_SURELY_IN_REACH), power, known)
    assert proof, "θ's powers keep these floors"
    if power is None:
        fixed = goal.at_powers(block, known, block.limits.average_power)
        if fixed and fixed.answer.value > 0:
            return proof._replace(shares=fixed.answer.shares, value=fixed.answer.value)
    return proof._replace(shares=fairest.shares, value=_score(block, goal, fairest.shares))


def _attempt(block: Epochs, goal: FlooredGoal, power: Array | None, known: Array | None = None) -> Answer | None:
    """Its value is 0 if it misses a floor. None if the floors are out of reach at the powers that it starts from."""
    with suppress(OutOfReachError):
        return optimum.optimal(block, goal, known) if power is None else optimum.at_power(block, power, goal)
    return None


def _score(block: Epochs, goal: FlooredGoal, shares: Shares) -> float:
    rates = TDMA.rates(shares.user_time, block.yields(shares.power) * shares.harvest_time, block.drains())
    return goal.aim.score(float(rates.sum(axis=0).mean()), float(np.mean(shares.power * shares.harvest_time)))
