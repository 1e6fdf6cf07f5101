"""Column generation: solve over a few powers per epoch, add the best power at the prices found, and repeat."""

from typing import NamedTuple, Protocol

import numpy as np

from wpcn_sim.core.harvesters import FLATNESS
from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.solver.network import Network
from wpcn_sim.core.solver.search import PowerSearch

TARGET_GAP = 2e-7
_ROUNDS = 80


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


def first_powers(network: Network) -> Array:
    """(V, M) powers to start from. Each user who can harvest at all harvests at one of them."""
    highest = network.highest_power()
    powers = [highest, np.minimum(highest, 5 * network.limits.average_power)]
    for user in np.flatnonzero(~network.yields(highest).any(axis=1) & network.gains.any(axis=1)):
        gains = network.gains[user]
        wanted = network.curves[user].best_input(float((gains * highest).max()))
        powers.append(np.minimum(highest, wanted / np.maximum(gains, 1e-200)))
    return np.array(powers)


def generate(network: Network, problem: Restricted, pooled: bool) -> float:
    """Give `problem` the powers that its optimum needs. Return an upper bound that holds for all powers."""
    search = PowerSearch(network, pooled)
    bound, tolerance = np.inf, 1e-2
    for _ in range(_ROUNDS):
        prices = problem.solve(tolerance)
        slack = tolerance * prices.dual_value
        best, power = search.improve(prices.worth, prices.price, prices.profit, slack)
        # An epoch's ν rises by no more than its profit does, since a higher ν lowers the worth of yield.
        gain = best - prices.profit
        missed = float(gain.mean())
        bound = min(bound, prices.dual_value + missed + slack)
        if tolerance <= TARGET_GAP / 2 and missed <= TARGET_GAP / 2 * prices.dual_value:
            break
        improved = np.flatnonzero((gain > slack / 10) & (power > 0))
        if improved.size:
            problem.add(improved, power)
        tolerance = max(min(tolerance, 0.01 * missed / prices.dual_value), tolerance / 300, TARGET_GAP / 2)
    return bound * (1 + FLATNESS)
