"""The optimum of any objective, with circuit power or batteries: prices, then powers, then whole epochs."""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers import generation, whole_epochs
from wpcn_sim.core.solver.priced.newton import HOTTEST, PriceSearch
from wpcn_sim.core.solver.priced.response import Response
from wpcn_sim.core.solver.shares import Answer, Duals
from wpcn_sim.core.solver.tolerances import FIXED_POWER_GAP, NO_SHARE, TARGET_GAP

# A long block begins from the prices of this many of its epochs, solved to this gap, and at this temperature.
_SAMPLE = 600
_SAMPLE_GAP = 0.1
_AFTER_SAMPLE = 4e-4


@dataclass(frozen=True, eq=False)
class Goal:
    """How epochs respond to prices, and what is maximised."""

    response: type[Response]
    objective: Objective

    def search(self, block: Epochs, powers: Array, budget: float, start: Array | None = None) -> PriceSearch:
        """A search over the menu of (V, M) powers. `start` holds weights to begin from, if they are searched for."""
        menu = self.response.menu_of(block, powers)
        sample = slice(None, None, max(block.epochs // _SAMPLE, 1))
        if block.epochs >= 3 * _SAMPLE and budget < np.inf and menu.yields[..., sample].any(axis=(1, 2)).all():
            rough = self.search(block.of_epochs(sample), powers[:, sample], budget, start)
            rough.solve(_SAMPLE_GAP)
            response = rough.response.at(menu, rough.scaled_prices(), _AFTER_SAMPLE)
        else:
            weights = (
                start if self.objective.fair and start is not None else self.objective.first_weights(len(block.curves))
            )
            response = self.response.first(
                menu, weights / weights.max(), budget, HOTTEST if budget < np.inf else NO_SHARE
            )
        return PriceSearch(response, self.objective, budget)


def optimal(block: Epochs, goal: Goal) -> Answer:
    """Every user must be able to harvest."""
    kinds, _, kind = block.distinct()
    budget = block.limits.average_power
    if (knees := generation.all_powers(kinds)) is not None:
        search = goal.search(kinds, knees, budget)
        bound = search.bound(search.solve(TARGET_GAP))
    else:
        search = goal.search(kinds, generation.first_powers(goal.response.charged(kinds)), budget)
        bound = generation.generate(search.menu.charged, _OverMenu(search), pooled=False)

    search.decide(bound)

    def mixture() -> whole_epochs.Mixture:
        return whole_epochs.Mixture(*(values.take(kind, axis=1) for values in search.response.mixture()))

    def solve_at(power: Array) -> whole_epochs.Fixed | None:
        served = search.menu.charged.of_epochs(kind).yields(power).any(axis=1)
        if not (served.all() or (served.any() and not goal.objective.fair)):
            return None
        return _fixed(block, power, goal, budget, search.response.weights)

    return whole_epochs.improve(block, _answer(search, kind, bound), mixture, solve_at, goal.objective.fair)


def at_power(block: Epochs, power: Array, goal: Goal) -> Answer:
    """The best time shares for given (M,) powers, whatever energy they use."""
    return _fixed(block, power, goal, np.inf).answer


def _fixed(block: Epochs, power: Array, goal: Goal, budget: float, start: Array | None = None) -> whole_epochs.Fixed:
    kinds, first, kind = block.distinct(power)
    search = goal.search(kinds, power[first][None], budget, start)
    bound = search.bound(search.solve(TARGET_GAP if budget < np.inf else FIXED_POWER_GAP))
    search.decide(bound)

    def profits(epochs: Epochs, powers: Array) -> Array:
        sharp = search.sharp(goal.response.menu_of(epochs, powers[None]))
        return sharp.sure_profit() / search.norm(sharp.weights)

    return whole_epochs.Fixed(_answer(search, kind, bound), profits)


def _answer(search: PriceSearch, kind: Index, bound: float) -> Answer:
    response, norm = search.response, search.norm(search.response.weights)
    shares, rates = response.shares(search.budget)

    def duals() -> Duals:
        return Duals(response.weights[:, None] / norm, response.price / norm, response.time_price()[kind] / norm)

    return Answer(shares.take(kind), search.score(rates), bound, Remarks(1 - search.reached() / bound), duals)


class _OverMenu:
    def __init__(self, search: PriceSearch) -> None:
        self._search = search

    def solve(self, tolerance: float) -> generation.Prices:
        sharp = self._search.solve(tolerance)
        norm = self._search.norm(sharp.weights)
        return generation.Prices(
            sharp.worth() / norm, sharp.price / norm, sharp.sure_profit() / norm, self._search.bound(sharp)
        )

    def add(self, epochs: Index, power: Array) -> None:
        self._search.menu = self._search.menu.with_powers(epochs, power)
