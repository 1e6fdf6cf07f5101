"""Column generation: solve over a few powers per epoch, add the best power at the prices found, and repeat."""

from typing import NamedTuple, Protocol

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.harvesters import FLATNESS
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers.branch_and_bound import PowerSearch
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TARGET_GAP

_FEW_USERS = 12
"""Listing every knee takes K² values per epoch, so for more users the powers are generated."""
_ROUNDS = 80
_FIRST_TOLERANCE = 1e-2
"""No round is solved more closely than this share of what its menu still misses."""


class Prices(NamedTuple):
    """The dual solution over the powers known so far, in the units of the objective."""

    worth: Array
    """(1, M) or (K, M): wk/Ck, what a unit of yield is worth."""
    price: float
    profit: Array
    """(M,): ν."""
    dual_value: float


class Restricted(Protocol):
    """The problem with each epoch's power restricted to mixtures of known ones."""

    def solve(self, tolerance: float) -> Prices: ...

    def add(self, epochs: Index, power: Array) -> None:
        """Learn the (M,) `power` for these epochs."""


def all_powers(block: Epochs) -> Array | None:
    """(V, M): every power that an optimum may need, if those are known and few. On two segments they are the knees."""
    if not block.two_segments() or len(block.curves) > _FEW_USERS:
        return None
    return np.sort(np.minimum(block.knees(), block.highest_power()), axis=0)


def first_powers(block: Epochs) -> Array:
    """(V, M) powers to start from. Each user who can harvest at all harvests at one of them."""
    highest = block.highest_power()
    powers = [highest, np.minimum(highest, 5 * block.limits.average_power)]
    for user in np.flatnonzero(~block.yields(highest).any(axis=1) & block.gains.any(axis=1)):
        gains = block.gains[user]
        wanted = block.curves[user].best_input(float((gains * highest).max()))
        powers.append(np.minimum(highest, wanted / np.maximum(gains, SMALL_DIVISOR)))
    return np.array(powers)


def generate(block: Epochs, problem: Restricted, pooled: bool, target: float = TARGET_GAP) -> float:
    """Give `problem` the powers that its optimum needs. Return an upper bound that holds for all powers."""
    search = PowerSearch(block, pooled)
    bound, tolerance = np.inf, _FIRST_TOLERANCE
    for _ in range(_ROUNDS):
        prices = problem.solve(tolerance)
        slack = tolerance * prices.dual_value
        best, power = search.improve(prices.worth, prices.price, prices.profit, slack)
        # An epoch's ν rises by no more than its profit does, since a higher ν lowers the worth of yield.
        gain = best - prices.profit
        missed = float(gain @ block.mass)
        bound = min(bound, prices.dual_value + missed + slack)
        if tolerance <= target / 2 and missed <= target / 2 * prices.dual_value:
            break
        improved = np.flatnonzero((gain > slack / 10) & (power > 0))
        if improved.size:
            problem.add(improved, power)
        tolerance = max(min(tolerance, _FIRST_TOLERANCE * missed / prices.dual_value), tolerance / 300, target / 2)
    return bound * (1 + FLATNESS)
