"""The dual search of `dual_decomposition/`, for a criterion with floors r.

The dual of maximising s·ΣR − e·E, subject to R ≥ r and the budget, is to minimise

    F = mean ν + λ·P_avg − w·r    over w ≥ s and λ ≥ e.

So the users ask for their floors, and each multiplier has a least value, at which its limit may be slack. If F is ever
negative, no plan keeps the floors. See "Rate floors and energy" in docs/development/method.md.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.objectives import SUM_RATE
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.candidates import Candidates
from wpcn_sim.core.solver.dual_decomposition.dual import DualPoint, SmoothedDual
from wpcn_sim.core.solver.dual_decomposition.optimum import Decomposition
from wpcn_sim.core.solver.dual_decomposition.search import HIGHEST_SCALE, LOWEST_SCALE, MOST_SMOOTHING, DualSearch
from wpcn_sim.core.solver.dual_decomposition.subproblems import Subproblems
from wpcn_sim.core.solver.powers.whole_epochs import AtFixedPowers
from wpcn_sim.core.solver.rate_constraints.criteria import Criterion, Cut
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
"""The rates of a round that was far too smooth are next to 0, and say little of the right scale."""
_OVERSMOOTHED = 0.3
"""A round that ends with weighted rates below this was far smoother than it was meant to be."""


class InfeasibleError(Exception):
    """The multipliers prove that no mixture of the candidate powers keeps the floors."""


@dataclass(frozen=True, eq=False)
class _ConstrainedDual(SmoothedDual):
    floors: Array
    """(K,) the rates to aim at."""

    def at(self, multipliers: Array, near: Subproblems) -> DualPoint:
        point = super().at(multipliers, near)
        if point.subproblems.dual_value(self.budget) < point.subproblems.weights @ self.floors:
            raise InfeasibleError
        return point

    def _asked(self, weights: Array) -> tuple[float, Array]:
        return float(weights @ self.floors), self.floors


class ConstrainedSearch(DualSearch):
    """Its scores and bounds are in the criterion's unit, and for the true floors. It may raise `InfeasibleError`."""

    def __init__(self, start: Subproblems, criterion: Criterion, budget: float, margin: float) -> None:
        super().__init__(start, SUM_RATE, budget)
        self._criterion = criterion
        self._margin = margin
        self._strictness = 1.0
        """A factor of at most 1 on the tolerance and the margin."""
        self._unknowns.free[: start.users] = True
        # A guess from scratch knows nothing of the score yet.
        self._own_multipliers = criterion.own_multipliers(
            0.0 if start.smoothing == MOST_SMOOTHING else self._score_so_far()
        )
        self._least_multipliers = np.zeros_like(start.multipliers)

    @property
    def _targets(self) -> Array:
        """(K,) the rates to aim at."""
        return self._criterion.floors * (1 + self._margin * self._strictness)

    def solve(self, tolerance: float) -> Subproblems:
        """Where a small error in the rates is a large one in the score, the tolerance and the margin are tightened."""
        while True:
            certificate = super().solve(tolerance * self._strictness)
            # A relative error in the weighted rates is this many times as large in the score.
            leverage = self._weighted_rates(certificate) / self.bound(certificate)
            needed = max(_MOST_LEVERAGE / max(leverage, 1.0), _STRICTEST)
            if needed >= self._strictness / 2 or tolerance > MARGIN:
                return certificate
            self._strictness = needed

    def norm(self, subproblems: Subproblems) -> float:
        return max(self._criterion.norm(_cut(subproblems), self._energy()), SMALL_DIVISOR)

    def bound(self, subproblems: Subproblems, missed: float = 0.0) -> float:
        cut = _cut(subproblems)
        return self._criterion.bound(
            cut._replace(mean_value=cut.mean_value + missed * self.norm(subproblems)), self.budget
        )

    def size(self, subproblems: Subproblems) -> float:
        return self._weighted_rates(subproblems) * self._strictness

    def score(self, rates: Array, energy: float) -> float:
        """0 for a plan that misses a floor."""
        keeps_floors = (rates >= self._criterion.floors * (1 + EXACT)).all()
        return self._criterion.score(float(rates.sum()), energy) if keeps_floors else 0.0

    def gap(self, bound: float) -> float:
        """As a share of the weighted rates, which is what smoothing spoils, and without what the margin costs.

        A rate below its target counts twice, so that a gap within the margin shows the floors to be kept.
        """
        subproblems = self.subproblems
        rates = subproblems.feasible_rates(self.budget)
        lacking = np.maximum(self._targets - rates, 0.0) / np.maximum(self._targets, SMALL_DIVISOR)
        premiums = subproblems.weights - self._least_multipliers[:-1]
        above_floors = np.minimum(rates, self._targets) - self._criterion.floors
        for_margin = float(premiums @ above_floors) / self.norm(subproblems)
        lost = bound - self._score_so_far() - for_margin
        return max(lost / max(self._weighted_rates(subproblems), SMALL_DIVISOR), 2 * float(lacking.max()))

    def scaled_multipliers(self) -> Array:
        """The weighted rates are brought near 1. D won't do, since most of the budget may be left."""
        scale = self._scale()
        if LOWEST_SCALE < scale < HIGHEST_SCALE:
            return self.subproblems.multipliers
        return self.subproblems.multipliers / max(scale, 1 / _LARGEST_RESCALING)

    def prune(self, bound: float) -> None:
        before = self.subproblems
        try:
            super().prune(bound)
        except InfeasibleError:  # Pruning took away what some user needs.
            self.subproblems = before
            self.candidates = before.candidates

    def _dual(self) -> SmoothedDual:
        return _ConstrainedDual(
            self.objective,
            self.budget,
            self._unknowns,
            self.candidates,
            self.smoothing,
            self._targets,
            least_multipliers=self._least_multipliers,
        )

    def _run_round(self, start: Array, trend: Array | None, tolerance: float) -> float:
        """Repeat the round until a joule's cost has stopped rising, and the multipliers have their scale."""
        enough = max(tolerance, self.smoothing**2)
        for _ in range(_MOST_REPEATS):
            factor = _largest_factor(self._own_multipliers, below=start)
            self._own_multipliers = self._criterion.own_multipliers(self._score_so_far())
            self._least_multipliers = factor * self._own_multipliers
            residual = super()._run_round(np.maximum(start, self._least_multipliers), trend, tolerance)
            next_cost = self._criterion.own_multipliers(self._score_so_far())[-1]
            if next_cost <= self._own_multipliers[-1] * (1 + enough) and self._scale() > _OVERSMOOTHED:
                break
            start = self.scaled_multipliers()
            trend = None
        return residual

    def _weighted_rates(self, subproblems: Subproblems) -> float:
        """w·R at this response's multipliers, in the criterion's unit."""
        return float(subproblems.weights @ self.subproblems.rates) / self.norm(subproblems)

    def _energy(self) -> float:
        return min(self.subproblems.energy, self.budget)

    def _score_so_far(self) -> float:
        """Whether or not the floors are kept yet."""
        return self._criterion.score(float(self.subproblems.feasible_rates(self.budget).sum()), self._energy())

    def _scale(self) -> float:
        return float(self.subproblems.weights @ np.maximum(self.subproblems.rates, self._targets))


def _cut(subproblems: Subproblems) -> Cut:
    return Cut(
        subproblems.weights,
        subproblems.lam,
        float(subproblems.epoch_value_bound() @ subproblems.candidates.probability),
    )


def _largest_factor(multipliers: Array, below: Array) -> float:
    """The largest factor on `multipliers` that leaves each of them at most that of `below`."""
    counted = multipliers > 0
    return float((below[counted] / multipliers[counted]).min())


@dataclass(frozen=True, eq=False)
class ConstrainedDecomposition(Decomposition):
    criterion: Criterion
    margin: float = MARGIN

    def needed(self, users: int) -> Mask:
        return self.criterion.floors > 0

    def _search_from(self, start: Subproblems, budget: float) -> DualSearch:
        return ConstrainedSearch(start, self.criterion, budget, self.margin)

    def _start_from_sample(
        self, candidates: Candidates, powers: Array, budget: float, weights: Array | None
    ) -> Subproblems | None:
        with suppress(InfeasibleError):  # The whole block may keep floors that a sample of it can't.
            return super()._start_from_sample(candidates, powers, budget, weights)
        return None

    def at_powers(
        self, block: Epochs, power: Array, budget: float, weights: Array | None = None
    ) -> AtFixedPowers | None:
        with suppress(InfeasibleError):
            return super().at_powers(block, power, budget, weights)
        return None
