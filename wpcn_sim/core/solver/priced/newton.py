"""The search for the prices: Newton's method on the smoothed dual, cooled until the gap is small."""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.tolerances import EXACT, LAST_DIGITS, SUM_NOISE, TARGET_GAP, TINY, UNRESOLVED

# Temperatures, as shares of the dual value.
HOTTEST = 0.03
_COLDEST = 1e-11
_SHARPER = 1e-6
"""The bound is taken this much colder, where smoothing adds nothing to it."""
_STRONGEST_BARRIER = 1e-5
_STEPS = 60
_COOLING = 5
_WIDEST = 10.0
"""No step changes a price by more than this factor."""
_REHEATS = 4
_GOOD_ENOUGH = 5e-6
"""A gap at which to stop if cooling only makes it worse."""
_FAR = 0.05
"""A relative mismatch of supply and demand that shows the prices to be far off."""
_WELL_SCALED = 0.7, 1.4
"""A dual value in this range is left alone, since rescaling costs a new response."""
_MISMATCH = 30
"""Smoothing costs about T² of the objective. A warm round may leave supply and demand this many times that apart."""
_WORTH_A_BOUND = 10
"""The gap is first measured when T² is within this factor of the tolerance."""
_WORSE = 10
"""A gap that has grown by this factor shows that rounding has taken over."""
_SECANT_FROM = 0.1
"""With a mismatch of more than this many temperatures, a step crosses many ties."""
_STEPS_WITHOUT_COOLING = 300
_DECIDING_STEPS = 8
_NEAR, _IDLE_STEPS = 1e-4, 3
"""So many steps that gain under a tenth, at a mismatch this small, show that rounding is all that is left."""
_TRACE = 1e-3
"""An option with less of the soft choice is no party to a tie."""


class _State(NamedTuple):
    """The function to minimise at a response's prices. The arrays cover the free prices, and are scaled by them."""

    response: Response
    value: float
    gradient: Array
    size: Array
    """The larger of supply and demand."""
    residual: float


class PriceSearch:
    """Minimises mean ν + λ·P_avg − ln N(w). The prices are scaled so that the dual value is near 1.

    Unless the objective is fair, the weights keep their ratios. With an infinite `budget`, λ is 0.
    """

    def __init__(self, response: Response, objective: Objective, budget: float) -> None:
        """`response` is where to begin."""
        self.response, self.menu, self.temperature = response, response.menu, response.temperature
        self._objective, self._users, self.budget = objective, response.weights.size, budget
        self._priced = budget < np.inf
        self._free = self.response.movable()
        self._free[: self._users], self._free[-1] = objective.fair, self._priced
        # A faint barrier keeps a price positive when its limit is slack. With free energy a weight can be slack too,
        # if its user has epochs in which no weaker one harvests.
        self._barred = self._free.copy()
        self._barred[: self._users] &= response.idle_time_is_useful or not self._priced

    def score(self, rates: Array) -> float:
        return float(self._objective.score(rates))

    def norm(self, weights: Array) -> float:
        return float(self._objective.norm(weights))

    def dual_value(self, response: Response) -> float:
        return float(response.profit @ response.menu.mass) + (response.price * self.budget if self._priced else 0.0)

    def bound(self, response: Response) -> float:
        """No mixture of the menu's powers scores more."""
        unsure = float((response.sure_profit() - response.profit) @ response.menu.mass)
        return (self.dual_value(response) + unsure) / self.norm(response.weights)

    def reached(self) -> float:
        """What the present mixture of powers scores."""
        return self.score(self.response.feasible_rates(self.budget))

    def scaled_prices(self) -> Array:
        """The present prices, with a dual value near 1. Fixed weights don't scale themselves."""
        dual = self.dual_value(self.response)
        return self.response.prices * (
            1.0 if self._objective.fair or _WELL_SCALED[0] < dual < _WELL_SCALED[1] else 1 / dual
        )

    def sharp(self, menu: Menu) -> Response:
        """The response at the present prices with next to no smoothing, for a tight bound."""
        return self.response.at(menu, self.response.prices, self.temperature * _SHARPER)

    def solve(self, tolerance: float) -> Response:
        """Cool until the relative gap over the menu is within `tolerance`. Return the response that proves it."""
        reheats, trend = 0, None
        closest: tuple[float, Response, Response] | None = None
        while True:
            before = self.scaled_prices()
            state = self._state(before)
            if trend is not None and state.residual > _FAR:  # At a tie, the prices move in proportion to T.
                state = min(state, self._state(before * trend), key=lambda each: each.residual)
            # Once smoothing costs little enough, only a mismatch could spoil the gap. It gets a quarter of it.
            mismatch = (
                min(self.temperature, _MISMATCH * self.temperature**2) if self.temperature**2 > tolerance else 0.0
            )
            steps = _STEPS if self._priced else _STEPS_WITHOUT_COOLING
            state = self._newton(state, max(mismatch, tolerance / 4), steps)
            self.response = state.response
            trend = np.maximum(1 + (1 - before / (self.response.prices + TINY)) * self._free / _COOLING, 1 / _COOLING)
            if self.temperature**2 <= _WORTH_A_BOUND * tolerance:
                sharp, reached = self.response, self.reached()
                if self._priced and reached < (1 - tolerance) * self.bound(sharp):
                    sharp = self.sharp(self.menu)
                gap = 1 - reached / self.bound(sharp)
                if closest is None or gap < closest[0]:
                    closest = gap, self.response, sharp
                # Rounding error grows as 1/T, so the coldest answer need not be the best.
                past_best = closest[0] < _GOOD_ENOUGH and gap > _WORSE * closest[0]
                if gap <= tolerance or past_best or self.temperature <= _COLDEST:
                    _, self.response, sharp = closest
                    self.temperature = self.response.temperature
                    return sharp
            if state.residual > _FAR and reheats < _REHEATS and self.temperature < HOTTEST:
                reheats, trend = reheats + 1, None
                self.temperature = min(self.temperature * _COOLING ** (2 * reheats), HOTTEST)
            else:
                self.temperature /= _COOLING

    def decide(self, bound: float) -> None:
        """Give each epoch that may be off or at the peak the option that it leans to, if that loses nothing.

        The soft choice leaves a power just under the peak, or a sliver of charging where the BS should be off. Only as
        many epochs as there are free prices can truly be tied, so the most torn ones keep their options.
        """
        soft, reached, leanings = self.response, self.reached(), self.response.leanings()
        at_peak = soft.menu.power == soft.menu.block.limits.peak_power
        counted = (leanings[:-1] * at_peak).any(axis=0) | (leanings[-1] > 0)
        doubt = (1 - leanings.max(axis=0)) * counted
        kept = (leanings == leanings.max(axis=0)) | ~counted
        tied = np.argsort(-doubt, kind="stable")[: np.count_nonzero(self._free)]
        kept[:, tied] |= leanings[:, tied] > _TRACE
        menu = soft.menu.keeping(kept[:-1])
        if reached < bound * (1 - _GOOD_ENOUGH) or not leanings[~kept].max(initial=0.0) > EXACT:
            return
        if (menu.yields.any(axis=(1, 2)) == soft.menu.yields.any(axis=(1, 2))).all():
            self.menu = menu
            self.response = self._newton(self._state(soft.prices), TARGET_GAP / 4, _DECIDING_STEPS).response
        if self.reached() < min(reached, bound * (1 - 2 * TARGET_GAP)):
            self.response, self.menu = soft, soft.menu

    def _state(self, prices: Array) -> _State:
        response = self.response
        if not (
            response.menu is self.menu
            and response.temperature == self.temperature
            and (response.prices == prices).all()
        ):
            response = response.at(self.menu, prices, self.temperature)
        value, supply, demand = self.dual_value(response), response.supply.copy(), response.demand.copy()
        if self._objective.fair:
            value -= float(np.log(self._objective.norm(response.weights)))
            demand[: self._users] = self._objective.demand(response.weights)[0]
        supply[-1] = self.budget
        value -= self._barrier * float(np.log(prices[self._barred]).sum())
        demand[self._barred] += self._barrier / prices[self._barred]
        supply, demand = (prices[self._free] * side[self._free] for side in (supply, demand))
        residual = float(np.linalg.norm((supply - demand) / (supply + demand + TINY)))
        return _State(response, value, supply - demand, np.maximum(supply, demand), residual)

    @property
    def _barrier(self) -> float:
        return min(max(self.temperature**3, SUM_NOISE), _STRONGEST_BARRIER)

    def _newton(self, state: _State, tolerance: float, steps: int) -> _State:
        """Damped Newton steps, until supply meets demand."""
        last, idle = None, 0
        for _ in range(steps):
            if state.residual <= tolerance or idle == _IDLE_STEPS:
                break
            self.response = state.response
            found = self._along(state, _damped_step(self._curvature(state, last), state))
            if found is state:
                break
            idle += _NEAR > found.residual > 0.9 * state.residual
            last, state = state, found
        return state

    def _curvature(self, state: _State, last: _State | None) -> Array:
        """In the free prices' relative changes."""
        now, users = state.response, self._users
        if (
            last
            and self._priced
            and state.gradient.size == 1
            and _SECANT_FROM * self.temperature < state.residual < _FAR
        ):
            # With λ alone, a step across many ties knows the mean curvature better than the few at its end do.
            ratio = last.response.price / now.price
            secant = state.gradient - last.gradient / ratio
            if secant[0] * (1 - ratio) > 0 and state.residual < last.residual / 2:
                return np.diag(secant / (1 - ratio))
        hessian = now.hessian()
        if self._objective.fair:
            hessian[:users, :users] += self._objective.demand(now.weights)[1]
        scaled: Array = hessian * np.outer(now.prices, now.prices) + np.diag(self._barrier * self._barred)
        return scaled[np.ix_(self._free, self._free)]

    def _along(self, start: _State, step: Array) -> _State:
        """Near the lowest point along `step`, which holds relative changes.

        The path is straight, as the ties between options are. A step that leapt over a tie would only leap back.
        """
        fall = -float(start.gradient @ step)
        noise = SUM_NOISE * (1 + abs(start.value))
        best, low, high, length = start, 0.0, 1.0, 1.0
        for _ in range(_STEPS):
            prices = start.response.prices.copy()
            prices[self._free] *= 1 + length * step
            trial = self._state(prices)
            slope = float(trial.gradient @ (step / (1 + length * step)))
            # Near the optimum, and for users of little weight, the change in value is lost in rounding.
            if trial.value <= start.value + noise:
                if trial.residual < start.residual / 2 or abs(slope) <= fall / 2 or (slope < 0 and length == 1):
                    return trial
                best = trial if slope < 0 else best
            low, high = (length, high) if slope < 0 and trial is best else (low, length)
            length = low + (high - low) / (2 if low else 4)  # A first step that fails is mostly far too long.
            if (high - low) * np.abs(step).max() < LAST_DIGITS:
                break
        return best


def _damped_step(hessian: Array, state: _State) -> Array:
    """A descent step in relative changes. The damping vanishes with the gradient."""
    hessian = hessian + np.diag(np.abs(state.gradient) / _WIDEST + EXACT * state.size + TINY)
    scale = 1 / np.sqrt(np.abs(hessian.diagonal()))
    curvatures, axes = np.linalg.eigh(hessian * scale * scale[:, None])
    step: Array = -scale * (axes @ (axes.T @ (scale * state.gradient) / np.maximum(curvatures, UNRESOLVED)))
    return step / max(1.0, float(step.max()) / (_WIDEST - 1), -float(step.min()) / (1 - 1 / _WIDEST))
