"""Column generation over the BS power (method.md, "The certificate").

Problem: a solver can optimise over a candidate set of a few powers in each epoch, but every power up to P_M is allowed.

Method: solve over the candidate set, let branch and bound find each epoch's most profitable power at the multipliers
found, add it to the candidate set, and repeat. The dual value over the candidate set, plus the mean ν that the
candidate set misses, bounds the optimum over all powers. Early rounds are solved roughly, since their candidate sets
will change anyway.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.harvesters import FLATNESS
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers.branch_and_bound import PowerSearch
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TARGET_GAP

_FEW_USERS = 12
"""Listing every knee takes K² values per epoch, so for more users the powers are generated."""
_MODERATE_POWER = 5
"""One first power is this many times P_avg, in case the highest is far too costly. It charges a fifth of the time."""
_MOST_ROUNDS = 80
"""Far more than a search takes. The bound holds wherever it stops."""
_FIRST_TOLERANCE = 1e-2
"""The relative gap to which the first round is solved."""
_SHARE_OF_MISSED = 1e-2
"""A later round is solved to this share of what the candidate set missed in the round before."""
_FASTEST_TIGHTENING = 300
"""The tolerance falls by at most this factor in a round, since a rough search may have overlooked what is missed."""
_WORTH_ADDING = 0.1
"""A power joins the candidate set if it gains this share of the round's tolerance. Lesser gains would only lengthen it.
"""


class DualSolution(NamedTuple):
    """The dual solution over the powers known so far, in the units of the objective."""

    marginal_value: Array
    """(1, M) or (K, M): what a unit of yield is worth. That is wk/Ck, or with batteries the multiplier of the harvest.
    """
    lam: float
    """λ."""
    epoch_value: Array
    """(M,): ν."""
    dual_value: float
    """The bound that these multipliers give over the candidate set. With `bound_with`, only what tolerances are shares
    of.
    """
    bound_with: Callable[[float], float] | None = None
    """The bound, given the mean ν that the candidate set misses. By default that is added to `dual_value`."""


class Restricted(Protocol):
    """The problem with each epoch's power restricted to mixtures of those on its candidate set."""

    def solve(self, tolerance: float) -> DualSolution:
        """Solve it to this relative gap."""

    def add(self, epochs: Index, power: Array) -> None:
        """Put `power[epochs]` on the candidate sets of these epochs. `power` is (M,), in watts."""


def all_powers(block: Epochs) -> Array | None:
    """(V, M): every power that an optimum may need, if those are known and few."""
    if not block.two_segments() or len(block.curves) > _FEW_USERS:
        return None
    return knee_powers(block)


def knee_powers(block: Epochs) -> Array:
    """(K, M) the users' knees in rising order, cut at the highest power. On two segments no other power is needed."""
    return np.sort(np.minimum(block.knees(), block.highest_power()), axis=0)


def first_powers(block: Epochs) -> Array:
    """(V, M) powers to start from. Each user who can harvest at all harvests at one of them."""
    highest = block.highest_power()
    powers = [highest, np.minimum(highest, _MODERATE_POWER * block.limits.average_power)]
    # A curve may fall back to 0, so a user with nothing at the highest power may still harvest at a lower one.
    left_out = ~block.yields(highest).any(axis=1) & block.gains.any(axis=1)
    for user in np.flatnonzero(left_out):
        gains = block.gains[user]
        best_input = block.curves[user].best_input(float((gains * highest).max()))
        powers.append(np.minimum(highest, best_input / np.maximum(gains, SMALL_DIVISOR)))
    return np.array(powers)


def generate(block: Epochs, problem: Restricted, pooled: bool, target: float = TARGET_GAP) -> float:
    """Give `problem` the powers that its optimum needs. Return an upper bound that holds for all powers.

    `pooled` says that all users have one worth. Half of the relative gap `target` is allowed for the last solve's
    tolerance, and half for what its candidate set misses.
    """
    search = PowerSearch(block, pooled)
    bound = np.inf
    tolerance = _FIRST_TOLERANCE
    for _ in range(_MOST_ROUNDS):
        dual = problem.solve(tolerance)
        search_error = tolerance * dual.dual_value
        best_value, best_power = search.improve(dual.marginal_value, dual.lam, dual.epoch_value, search_error)
        # An epoch's ν rises by no more than its profit does, since a higher ν lowers the marginal value of yield.
        gain = best_value - dual.epoch_value
        missed = float(gain @ block.probability)
        if dual.bound_with:
            bound = min(bound, dual.bound_with(missed + search_error))
        else:
            bound = min(bound, dual.dual_value + missed + search_error)
        if tolerance <= target / 2 and missed <= target / 2 * dual.dual_value:
            break
        improved = np.flatnonzero((gain > _WORTH_ADDING * search_error) & (best_power > 0))
        if improved.size:
            problem.add(improved, best_power)
        wanted = min(tolerance, _SHARE_OF_MISSED * missed / dual.dual_value)
        tolerance = max(wanted, tolerance / _FASTEST_TIGHTENING, target / 2)
    return bound * (1 + FLATNESS)  # The search ends where the curves are flat to within this.
