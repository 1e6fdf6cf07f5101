"""The search for prices of `priced/`, for an aim with floors r.

The dual of maximising s·ΣR − e·E, subject to R ≥ r and the budget, is to minimise

    F = mean ν + λ·P_avg − w·r    over w ≥ s and λ ≥ e.

So the users ask for their floors, and each price has a least value, at which its limit may be slack. If F is ever
negative, no plan keeps the floors. See "Rate floors and energy" in docs/development/method.md.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.objectives import SUM_RATE
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers.whole_epochs import Fixed
from wpcn_sim.core.solver.priced.dual import DualPoint, SmoothedDual
from wpcn_sim.core.solver.priced.optimum import Goal
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.priced.search import HIGHEST_SCALE, HOTTEST, LOWEST_SCALE, PriceSearch
from wpcn_sim.core.solver.promises.aims import Aim, Cut
from wpcn_sim.core.solver.tolerances import EXACT, SMALL_DIVISOR, TARGET_GAP

MARGIN = TARGET_GAP
"""The search aims this share above the floors, so that what it leaves unsolved doesn't break them."""
_MOST_REPEATS = 60
"""Of a round. Far from its end, Dinkelbach's method about halves the energy each time."""
_MOST_LEVERAGE = 10
"""The score's gap may be this many times that of the weighted rates. Near the floors' limit it would be thousands."""
_STRICTEST = 1e-3
"""The least factor on the tolerance. Rounding leaves no room for more."""
_LARGEST_RESCALING = 10
"""The rates of a round that was far too hot are next to 0, and say little of the right scale."""
_TOO_HOT = 0.3
"""A round that ends with weighted rates below this was far hotter than it was meant to be."""


class OutOfReachError(Exception):
    """The prices prove that no mixture of the menu's powers keeps the floors."""


@dataclass(frozen=True, eq=False)
class _FlooredDual(SmoothedDual):
    floors: Array
    """(K,) the rates to aim at."""

    def at(self, prices: Array, near: Response) -> DualPoint:
        point = super().at(prices, near)
        if point.response.dual_value(self.budget) < point.response.weights @ self.floors:
            raise OutOfReachError
        return point

    def _asked(self, weights: Array) -> tuple[float, Array]:
        return float(weights @ self.floors), self.floors


class FlooredSearch(PriceSearch):
    """Its scores and bounds are in the aim's unit, and are for the true floors. It may raise `OutOfReachError`."""

    def __init__(self, start: Response, aim: Aim, budget: float, margin: float) -> None:
        super().__init__(start, SUM_RATE, budget)
        self._aim = aim
        self._margin = margin
        self._strictness = 1.0
        """A factor of at most 1 on the tolerance and the margin."""
        self._unknowns.free[: start.users] = True
        # A guess from scratch knows nothing of the score yet.
        self._own_prices = aim.own_prices(0.0 if start.temperature == HOTTEST else self._score_so_far())
        self._least_prices = np.zeros_like(start.prices)

    @property
    def _targets(self) -> Array:
        """(K,) the rates to aim at."""
        return self._aim.floors * (1 + self._margin * self._strictness)

    def solve(self, tolerance: float) -> Response:
        """Where a small error in the rates is a large one in the score, the tolerance and the margin are tightened."""
        while True:
            proof = super().solve(tolerance * self._strictness)
            # A relative error in the weighted rates is this many times as large in the score.
            leverage = self._weighted_rates(proof) / self.bound(proof)
            needed = max(_MOST_LEVERAGE / max(leverage, 1.0), _STRICTEST)
            if needed >= self._strictness / 2 or tolerance > MARGIN:
                return proof
            self._strictness = needed

    def norm(self, response: Response) -> float:
        return max(self._aim.norm(_cut(response), self._energy()), SMALL_DIVISOR)

    def bound(self, response: Response, missed: float = 0.0) -> float:
        cut = _cut(response)
        return self._aim.bound(cut._replace(profit=cut.profit + missed * self.norm(response)), self.budget)

    def size(self, response: Response) -> float:
        return self._weighted_rates(response) * self._strictness

    def score(self, rates: Array, energy: float) -> float:
        """0 for a plan that misses a floor."""
        keeps_floors = (rates >= self._aim.floors * (1 + EXACT)).all()
        return self._aim.score(float(rates.sum()), energy) if keeps_floors else 0.0

    def gap(self, bound: float) -> float:
        """As a share of the weighted rates, which is what smoothing spoils, and without what the margin costs.

        A rate below its target counts twice, so that a gap within the margin shows the floors to be kept.
        """
        response = self.response
        rates = response.feasible_rates(self.budget)
        lacking = np.maximum(self._targets - rates, 0.0) / np.maximum(self._targets, SMALL_DIVISOR)
        premiums = response.weights - self._least_prices[:-1]
        above_floors = np.minimum(rates, self._targets) - self._aim.floors
        for_margin = float(premiums @ above_floors) / self.norm(response)
        lost = bound - self._score_so_far() - for_margin
        return max(lost / max(self._weighted_rates(response), SMALL_DIVISOR), 2 * float(lacking.max()))

    def scaled_prices(self) -> Array:
        """The weighted rates are brought near 1. D won't do, since most of the budget may be left."""
        scale = self._scale()
        if LOWEST_SCALE < scale < HIGHEST_SCALE:
            return self.response.prices
        return self.response.prices / max(scale, 1 / _LARGEST_RESCALING)

    def prune(self, bound: float) -> None:
        before = self.response
        try:
            super().prune(bound)
        except OutOfReachError:  # Pruning took away what some user needs.
            self.response = before
            self.menu = before.menu

    def _dual(self) -> SmoothedDual:
        return _FlooredDual(
            self.objective,
            self.budget,
            self._unknowns,
            self.menu,
            self.temperature,
            self._targets,
            least_prices=self._least_prices,
        )

    def _run_round(self, start: Array, trend: Array | None, tolerance: float) -> float:
        """Repeat the round until a joule's cost has stopped rising, and the prices have their scale."""
        enough = max(tolerance, self.temperature**2)
        for _ in range(_MOST_REPEATS):
            factor = _largest_factor(self._own_prices, below=start)
            self._own_prices = self._aim.own_prices(self._score_so_far())
            self._least_prices = factor * self._own_prices
            mismatch = super()._run_round(np.maximum(start, self._least_prices), trend, tolerance)
            next_cost = self._aim.own_prices(self._score_so_far())[-1]
            if next_cost <= self._own_prices[-1] * (1 + enough) and self._scale() > _TOO_HOT:
                break
            start = self.scaled_prices()
            trend = None
        return mismatch

    def _weighted_rates(self, response: Response) -> float:
        """w·R at this response's prices, in the aim's unit."""
        return float(response.weights @ self.response.rates) / self.norm(response)

    def _energy(self) -> float:
        return min(self.response.energy, self.budget)

    def _score_so_far(self) -> float:
        """Whether or not the floors are kept yet."""
        return self._aim.score(float(self.response.feasible_rates(self.budget).sum()), self._energy())

    def _scale(self) -> float:
        return float(self.response.weights @ np.maximum(self.response.rates, self._targets))


def _cut(response: Response) -> Cut:
    return Cut(response.weights, response.price, float(response.profit_bound() @ response.menu.mass))


def _largest_factor(prices: Array, below: Array) -> float:
    """The largest factor on `prices` that leaves each of them at most that of `below`."""
    counted = prices > 0
    return float((below[counted] / prices[counted]).min())


@dataclass(frozen=True, eq=False)
class FlooredGoal(Goal):
    aim: Aim
    margin: float = MARGIN

    def needed(self, users: int) -> Mask:
        return self.aim.floors > 0

    def _search_from(self, start: Response, budget: float) -> PriceSearch:
        return FlooredSearch(start, self.aim, budget, self.margin)

    def _start_from_sample(self, menu: Menu, powers: Array, budget: float, weights: Array | None) -> Response | None:
        with suppress(OutOfReachError):  # The whole block may keep floors that a sample of it can't.
            return super()._start_from_sample(menu, powers, budget, weights)
        return None

    def at_powers(self, block: Epochs, power: Array, budget: float, weights: Array | None = None) -> Fixed | None:
        with suppress(OutOfReachError):
            return super().at_powers(block, power, budget, weights)
        return None
