"""The best allocation of a block for any objective, with circuit power or unlimited batteries.

1. Search for the prices over a menu of powers for each epoch. Identical epochs are solved as one.
2. Unless the menu holds every power that could be needed, add each epoch's best power at those prices, and repeat.
3. The answer may mix powers within an epoch. Where their mean does worse, give each epoch one of them, and solve again.

See "Weights and fairness", "The certificate" and "Whole epochs" in docs/development/method.md.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers import generation, whole_epochs
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.priced.search import HOTTEST, PriceSearch
from wpcn_sim.core.solver.shares import Answer, Duals
from wpcn_sim.core.solver.tolerances import FIXED_POWER_GAP, NO_SHARE, TARGET_GAP

_SAMPLE_EPOCHS = 600
"""A long block starts from the prices of about this many of its epochs, which are right to a few percent."""
_LONG_BLOCK = 3 * _SAMPLE_EPOCHS
"""In a shorter block, the sample would cost as much as it saves."""
_SAMPLE_GAP = 0.1
"""The sample is only solved roughly, as its prices aren't the block's anyway."""
_TEMPERATURE_AFTER_SAMPLE = 4e-4
"""Its square is within TARGET_GAP, so one round may be enough. Many epochs smooth the dual by themselves."""


@dataclass(frozen=True, eq=False)
class Goal:
    """How epochs respond to prices, and what is maximised."""

    response: type[Response]
    objective: Objective

    def search(self, block: Epochs, powers: Array, budget: float, weights: Array | None = None) -> PriceSearch:
        """A search, not yet run, over the menu of (V, M) powers. `weights` are a guess, for a fair objective."""
        menu = self.response.menu_of(block, powers)
        start = self._start_from_sample(menu, powers, budget, weights)
        if start is None:
            start = self._start_from_scratch(menu, budget, weights)
        return self._search_from(start, budget)

    def at_powers(
        self, block: Epochs, power: Array, budget: float, weights: Array | None = None
    ) -> whole_epochs.Fixed | None:
        """The best times for (M,) powers within the budget. None if those leave a user without what it must have."""
        harvests = np.asarray(self.response.charged(block).yields(power).any(axis=1))
        enough_harvest = harvests[self.needed(len(harvests))].all() and harvests.any()
        return _at_powers(block, power, self, budget, weights) if enough_harvest else None

    def needed(self, users: int) -> Mask:
        """(K,) the users without whose rate a plan scores nothing."""
        return np.full(users, self.objective.fair)

    def _search_from(self, start: Response, budget: float) -> PriceSearch:
        return PriceSearch(start, self.objective, budget)

    def _start_from_sample(self, menu: Menu, powers: Array, budget: float, weights: Array | None) -> Response | None:
        """The response to the prices of every n-th epoch. None if that wouldn't help, or would starve a user."""
        block = menu.block
        if block.epochs < _LONG_BLOCK or budget == np.inf:
            return None
        sample = slice(None, None, block.epochs // _SAMPLE_EPOCHS)
        if not menu.yields[..., sample].any(axis=(1, 2)).all():
            return None
        rough = self.search(block.of_epochs(sample), powers[:, sample], budget, weights)
        rough.solve(_SAMPLE_GAP)
        return rough.response.at(menu, rough.scaled_prices(), _TEMPERATURE_AFTER_SAMPLE)

    def _start_from_scratch(self, menu: Menu, budget: float, weights: Array | None) -> Response:
        if weights is None or not self.objective.fair:
            weights = self.objective.first_weights(len(menu.yields))
        # With no budget an epoch has one power and always charges, so there is no choice to smooth.
        temperature = HOTTEST if budget < np.inf else NO_SHARE
        return self.response.initial(menu, weights / weights.max(), budget, temperature)


def optimal(block: Epochs, goal: Goal, known: Array | None = None) -> Answer:
    """The best powers and times within the block's budget. Every user must be able to harvest.

    `known` are (M,) powers to have on the menu from the start.
    """
    distinct = block.distinct()
    kind = distinct.kind
    search, bound = _over_all_powers(distinct.epochs, goal, [] if known is None else _by_kind(known, kind))
    search.prune(bound)

    def mixture() -> whole_epochs.Mixture:
        return whole_epochs.Mixture(*(values.take(kind, axis=1) for values in search.response.mixture()))

    solve_at = partial(goal.at_powers, block, budget=search.budget, weights=search.response.weights)
    serve_all = bool(goal.needed(len(block.curves)).all())
    return whole_epochs.improve(block, _answer(search, kind, bound), mixture, solve_at, serve_all)


def at_power(block: Epochs, power: Array, goal: Goal) -> Answer:
    """The best time shares for given (M,) powers, whatever energy they use."""
    return _at_powers(block, power, goal, budget=np.inf).answer


def _by_kind(power: Array, kind: Index) -> list[Array]:
    """Rows with a power for each kind of epoch, which together hold all the (M,) powers of each kind."""
    kinds, powers = np.unique(np.stack([kind, power]), axis=1)
    row = np.arange(kinds.size) - np.searchsorted(kinds, kinds)
    rows = np.zeros((row.max() + 1, kind.max() + 1))
    rows[row, kinds.astype(np.intp)] = powers
    return list(rows)


def _over_all_powers(block: Epochs, goal: Goal, known: list[Array]) -> tuple[PriceSearch, float]:
    """The finished search for epochs that may mix any powers, and its bound."""
    budget = block.limits.average_power
    knees = generation.all_powers(block)
    if knees is not None:
        search = goal.search(block, knees, budget)
        return search, search.bound(search.solve(TARGET_GAP))
    powers = np.vstack([generation.first_powers(goal.response.charged(block)), *known])
    search = goal.search(block, powers, budget)
    return search, generation.generate(search.menu.charged, _OverMenu(search), pooled=False)


def _at_powers(
    block: Epochs, power: Array, goal: Goal, budget: float, weights: Array | None = None
) -> whole_epochs.Fixed:
    """The best times for (M,) powers, within a budget that may be infinite. `weights` are a guess."""
    distinct = block.distinct(power)
    search = goal.search(distinct.epochs, power[distinct.first][None], budget, weights)
    tolerance = TARGET_GAP if budget < np.inf else FIXED_POWER_GAP
    bound = search.bound(search.solve(tolerance))
    search.prune(bound)

    def profits(epochs: Epochs, powers: Array) -> Array:
        response = search.unsmoothed(goal.response.menu_of(epochs, powers[None]))
        return response.profit_bound() / search.norm(response)

    return whole_epochs.Fixed(_answer(search, distinct.kind, bound), profits)


def _answer(search: PriceSearch, kind: Index, bound: float) -> Answer:
    """The search's allocation for the whole block, where epoch i is the search's epoch `kind[i]`."""
    response = search.response
    norm = search.norm(response)
    shares, rates = response.shares(search.budget)

    def duals() -> Duals:
        return Duals(
            weights=response.weights[:, None] / norm,
            price=response.price / norm,
            profit=response.time_price()[kind] / norm,
        )

    return Answer(
        shares=shares.take(kind),
        value=search.score(rates, energy=float((shares.power * shares.harvest_time) @ response.menu.mass)),
        bound=bound,
        remarks=Remarks(search_gap=search.gap(bound)),
        duals=duals,
    )


class _OverMenu:
    """A search as the restricted problem of `generation.generate`."""

    def __init__(self, search: PriceSearch) -> None:
        self._search = search

    def solve(self, tolerance: float) -> generation.Prices:
        proof = self._search.solve(tolerance)
        norm = self._search.norm(proof)
        return generation.Prices(
            worth=proof.worth() / norm,
            price=proof.price / norm,
            profit=proof.profit_bound() / norm,
            dual_value=self._search.size(proof),
            bound_with=partial(self._search.bound, proof),
        )

    def add(self, epochs: Index, power: Array) -> None:
        self._search.menu = self._search.menu.with_powers(epochs, power)
