"""The search for the prices that give the lowest bound over a menu of powers.

Each round minimises the smoothed dual at one temperature T, and the next starts from its prices at a lower T. Smoothing
costs about T² of the objective, since about T of the epochs are within T of a tie. The search ends when the score of
the epochs' response is close to the unsmoothed bound D/N(w).

The prices are scaled so that D is near 1, which makes T a share of it. See "The search for the prices" in
docs/development/method.md.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.priced import newton
from wpcn_sim.core.solver.priced.dual import SmoothedDual, Unknowns
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.tolerances import EXACT, TARGET_GAP, TINY

HOTTEST = 0.03
"""The temperature of a start from scratch, at which Newton's method converges from a rough guess."""
_COLDEST = 1e-11
"""Below this, the rounding error of the profits would decide the options' shares."""
_COOLING = 5
"""Each round divides T by this. The last round's prices are then still a good start."""
_SHARPENING = 1e-6
"""The bound is taken at this share of T, where smoothing adds nothing to it."""
LOWEST_SCALE = 0.7
HIGHEST_SCALE = 1.4
"""A dual value between these two is left alone, since rescaling costs a new response."""

_STEPS_PER_ROUND = 60
"""Newton steps. A round that needs more is better served by a reheat."""
_STEPS_WITHOUT_BUDGET = 300
"""With no budget the search starts cold, and its one round has to do everything."""
_WARM_MISMATCH = 30
"""A warm round may leave supply and demand this many times T² apart, since smoothing costs T² anyway."""
_LARGE_MISMATCH = 0.05
"""A mismatch of supply and demand that shows the prices to be far off."""
_MOST_REHEATS = 4
"""A round that ends far off goes back to a higher T, but only so often, so that the search ends."""

_WORTH_A_BOUND = 10
"""The gap costs a response to measure, so that waits until T² is within this factor of the tolerance."""
_ACCEPTABLE_GAP = 5e-6
"""A gap at which to stop if cooling only makes it worse."""
_GAP_GROWTH = 10
"""A gap that has grown by this factor shows that rounding has taken over."""

_STEPS_AFTER_PRUNING = 8
"""Pruning moves the prices so little that a few Newton steps restore them."""
_LEAST_TIED_SHARE = 1e-3
"""An option with a smaller share of its epoch is no party to a tie."""


class _Certified(NamedTuple):
    """A round's response, the one at the same prices that gives its bound, and their relative gap."""

    response: Response
    proof: Response
    gap: float


class PriceSearch:
    """A search that can go on after its `menu` has grown. `response` is the best so far.

    Unless the objective is fair, the weights keep their ratios. With an infinite `budget`, λ is 0.
    """

    def __init__(self, start: Response, objective: Objective, budget: float) -> None:
        self.response = start
        self.menu = start.menu
        self.temperature = start.temperature
        self.objective = objective
        self.budget = budget
        self._unknowns = Unknowns.of(start, objective, budget)

    def norm(self, response: Response) -> float:
        """N(w). Dividing by it puts the response's prices and profits into the objective's units."""
        return float(self.objective.norm(response.weights))

    def bound(self, response: Response, missed: float = 0.0) -> float:
        """D/N(w) at this response's prices. No mixture of the menu's powers scores more.

        With the mean profit that the menu has `missed`, over the norm, no mixture of any powers does.
        """
        shortfall = float((response.profit_bound() - response.profit) @ response.menu.mass)
        return (response.dual_value(self.budget) + shortfall) / self.norm(response) + missed

    def size(self, response: Response) -> float:
        """What tolerances are shares of, in the objective's units."""
        return self.bound(response)

    def score(self, rates: Array, energy: float) -> float:
        """Of a plan with these (K,) mean rates, and this mean p·τ0."""
        return float(self.objective.score(rates))

    def gap(self, bound: float) -> float:
        """How far below `bound` the present mixture of powers scores within the limits, as a share."""
        return 1 - float(self.objective.score(self.response.feasible_rates(self.budget))) / bound

    def scaled_prices(self) -> Array:
        """The present prices, with a dual value near 1. For a fair objective, the term −ln N(w) sees to that."""
        dual_value = self.response.dual_value(self.budget)
        if self.objective.fair or LOWEST_SCALE < dual_value < HIGHEST_SCALE:
            return self.response.prices
        return self.response.prices * (1 / dual_value)

    def unsmoothed(self, menu: Menu) -> Response:
        """The response of `menu` to the present prices with next to no smoothing, for a tight bound."""
        return self.response.at(menu, self.response.prices, self.temperature * _SHARPENING)

    def solve(self, tolerance: float) -> Response:
        """Cool until the relative gap over the menu is within `tolerance`. Return the response whose bound shows it."""
        reheats = 0
        trend: Array | None = None
        best: _Certified | None = None
        while True:
            start = self.scaled_prices()
            mismatch = self._run_round(start, trend, tolerance)

            if self.temperature**2 <= _WORTH_A_BOUND * tolerance:
                latest = self._certify(tolerance)
                if best is None or latest.gap < best.gap:
                    best = latest
                # Rounding error grows as 1/T, so the coldest answer need not be the best.
                past_best = best.gap < _ACCEPTABLE_GAP and latest.gap > _GAP_GROWTH * best.gap
                if latest.gap <= tolerance or past_best or self.temperature <= _COLDEST:
                    self.response = best.response
                    self.temperature = best.response.temperature
                    return best.proof

            if mismatch > _LARGE_MISMATCH and reheats < _MOST_REHEATS and self.temperature < HOTTEST:
                reheats += 1
                trend = None
                self.temperature = min(self.temperature * _COOLING ** (2 * reheats), HOTTEST)
            else:
                trend = self._trend(start)
                self.temperature /= _COOLING

    def prune(self, bound: float) -> None:
        """Leave each epoch that may be off or at the peak only its likeliest option, if that loses nothing.

        Smoothing leaves a power just under the peak, or a sliver of charging where the BS should be off. That hardly
        changes the score, but it would miscount the epochs that are off or at the peak.
        """
        before = self.response
        gap = self.gap(bound)
        if gap > _ACCEPTABLE_GAP:
            return
        shares = before.option_shares()
        # Each true tie is an equation in the prices, so there are no more of them than free prices.
        kept = _options_to_keep(before.menu, shares, ties=int(np.count_nonzero(self._unknowns.free)))
        if shares[~kept].max(initial=0.0) <= EXACT:
            return
        pruned = before.menu.keeping(kept[:-1])
        if (pruned.harvesting_users() != before.menu.harvesting_users()).any():
            return

        self.menu = pruned
        dual = self._dual()
        start = dual.at(before.prices, near=before)
        self.response = newton.minimise(dual, start, TARGET_GAP / 4, _STEPS_AFTER_PRUNING).response
        if self.gap(bound) > max(gap, 2 * TARGET_GAP):
            self.response = before
            self.menu = before.menu

    def _dual(self) -> SmoothedDual:
        return SmoothedDual(self.objective, self.budget, self._unknowns, self.menu, self.temperature)

    def _run_round(self, start: Array, trend: Array | None, tolerance: float) -> float:
        """Minimise at the present T, from the prices `start` or from `start`·`trend`. Return the mismatch left."""
        dual = self._dual()
        point = dual.at(start, near=self.response)
        if trend is not None and point.mismatch > _LARGE_MISMATCH:
            extrapolated = dual.at(dual.raised(start * trend), near=self.response)
            if extrapolated.mismatch < point.mismatch:
                point = extrapolated

        allowed = tolerance / 4  # The mismatch's part of the gap. The rest is for smoothing.
        if self.temperature**2 > tolerance:
            allowed = max(min(self.temperature, _WARM_MISMATCH * self.temperature**2), allowed)
        steps = _STEPS_PER_ROUND if self.budget < np.inf else _STEPS_WITHOUT_BUDGET
        point = newton.minimise(dual, point, allowed, steps)
        self.response = point.response
        return point.mismatch

    def _trend(self, start: Array) -> Array:
        """The factors by which the next round should change the prices, given that this one moved them from `start`.

        At a tie the prices are linear in T, so each round moves them 1/_COOLING as far as the one before.
        """
        moved = np.where(self._unknowns.free, 1 - start / (self.response.prices + TINY), 0.0)
        factors: Array = np.maximum(1 + moved / _COOLING, 1 / _COOLING)
        return factors

    def _certify(self, tolerance: float) -> _Certified:
        """Measure the present gap. The smoothed bound is free, and serves if it is tight enough already."""
        proof = self.response
        if self.budget < np.inf and self.gap(self.bound(proof)) > tolerance:
            proof = self.unsmoothed(self.menu)
        return _Certified(self.response, proof, self.gap(self.bound(proof)))


def _options_to_keep(menu: Menu, shares: Array, ties: int) -> Mask:
    """(V + 1, M) from `Response.option_shares`. The `ties` most divided epochs keep every option with a real share."""
    at_peak = menu.power == menu.block.limits.peak_power
    may_be_at_peak = (at_peak & (shares[:-1] > 0)).any(axis=0)
    may_be_off = shares[-1] > 0
    prunable = may_be_at_peak | may_be_off

    largest = shares.max(axis=0)
    kept: Mask = (shares == largest) | ~prunable
    share_of_others = np.where(prunable, 1 - largest, 0.0)
    tied = np.argsort(-share_of_others, kind="stable")[:ties]
    kept[:, tied] |= shares[:, tied] > _LEAST_TIED_SHARE
    return kept
