"""A criterion with floors on a block's mean rates (method.md, "Rate floors and energy").

1. Search for the criterion's multipliers. That mostly ends with a plan that keeps the floors.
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
from wpcn_sim.core.solver.dual_decomposition import optimum
from wpcn_sim.core.solver.rate_constraints.search import ConstrainedDecomposition, InfeasibleError
from wpcn_sim.core.solver.shares import Answer, Shares

_WIDER_MARGIN = 1e-5
"""For the second search, in case rounding kept the first from meeting its floors."""
_SURELY_IN_REACH = -1e-5
"""A margin below the floors. Any multipliers bound the true problem, and those of this one are found even where θ is 1.
"""


def meet_mean_floors(
    block: Epochs, decomposition: ConstrainedDecomposition, power: Array | None, common_fraction: Callable[[], Answer]
) -> Answer:
    """The best plan for users who can all be served, at the (M,) `power` if one is given.

    `common_fraction` solves for θ. The answer's value and bound are in the criterion's unit, or else in θ's.
    """
    first = _attempt(block, decomposition, power)
    if first and (first.value > 0 or not decomposition.criterion.floors.any()):
        return first
    fairest = common_fraction()
    if fairest.value < 1:
        return fairest

    margin = _WIDER_MARGIN if first else decomposition.margin
    decomposition = replace(decomposition, margin=min(margin, (fairest.value - 1) / 2))
    known = fairest.shares.power
    second = _attempt(block, decomposition, power, known)
    if second and second.value > 0:
        return second
    certificate = second or first or _attempt(block, replace(decomposition, margin=_SURELY_IN_REACH), power, known)
    assert certificate, "θ's powers keep these floors"
    if power is None:
        fixed = decomposition.at_powers(block, known, block.limits.average_power)
        if fixed and fixed.answer.value > 0:
            return certificate._replace(shares=fixed.answer.shares, value=fixed.answer.value)
    return certificate._replace(shares=fairest.shares, value=_score(block, decomposition, fairest.shares))


def _attempt(
    block: Epochs, decomposition: ConstrainedDecomposition, power: Array | None, known: Array | None = None
) -> Answer | None:
    """Its value is 0 if it misses a floor. None if the floors are out of reach at the powers that it starts from."""
    with suppress(InfeasibleError):
        return (
            optimum.maximise_over_block(block, decomposition, known)
            if power is None
            else optimum.at_power(block, power, decomposition)
        )
    return None


def _score(block: Epochs, decomposition: ConstrainedDecomposition, shares: Shares) -> float:
    rates = TDMA.rates(shares.user_time, block.yields(shares.power) * shares.harvest_time, block.circuit_snrs())
    return decomposition.criterion.score(
        float(rates.sum(axis=0).mean()), float(np.mean(shares.power * shares.harvest_time))
    )
