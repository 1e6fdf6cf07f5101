"""The search for the weights and the price: Newton's method on the smoothed dual, cooled until the gap is small."""

import numpy as np

from wpcn_sim.core.model import Array
from wpcn_sim.core.objectives import Fairness
from wpcn_sim.core.solver.priced.response import Menu, SoftResponse
from wpcn_sim.core.solver.tolerances import EXACT, NO_SHARE, SUM_NOISE, TINY, UNRESOLVED

# Temperatures, as shares of the dual value.
_HOTTEST = 0.03
_COLDEST = 1e-11
_SHARPER = 1e-6
"""The bound is taken this much colder, where smoothing adds nothing to it."""
_STRONGEST_BARRIER = 1e-5
_STEPS = 60


class WeightSearch:
    """Minimises mean ν + λ·P_avg − ln N(w). The weights are scaled so that the dual value is near 1.

    Without `fairness` the weights keep their ratios. Without a `budget` the price is 0.
    """

    def __init__(self, menu: Menu, weights: Array, fairness: Fairness | None, budget: float | None) -> None:
        self.menu, self._fairness, self._budget = menu, fairness, budget or 0.0
        self._free = np.append(np.full(weights.size, fairness is not None), budget is not None)
        self._given = weights
        weights = weights / weights.max()
        most = float(np.einsum("k,kvm->vm", weights, menu.yields).max(axis=0).mean())
        free = SoftResponse(menu, weights, 0.0, NO_SHARE * most, np.zeros(menu.power.shape[1]))
        scale = 1 / float(weights @ free.rates)
        price = 0.3 / max(free.energy, budget) if budget else 0.0
        self.temperature = _HOTTEST if budget else _COLDEST**2
        self.response = SoftResponse(menu, scale * weights, price, self.temperature, free.spread(scale * free.profit))

    def score(self, rates: Array) -> float:
        return self._fairness.score(rates) if self._fairness else float(self._given @ rates)

    def norm(self, weights: Array) -> float:
        return self._fairness.norm(weights) if self._fairness else float(weights.max() / self._given.max())

    def dual_value(self, response: SoftResponse) -> float:
        return float(response.profit.sum()) / response.epochs + response.price * self._budget

    def bound(self, response: SoftResponse) -> float:
        """No mixture of the menu's powers scores more."""
        return self.dual_value(response) / self.norm(response.weights)

    def sharp(self) -> SoftResponse:
        """The response at the current weights and price with next to no smoothing, for a tight bound."""
        now = self.response
        return self._respond(now.weights, now.price, now.temperature * _SHARPER) if self._budget else now

    def solve(self, tolerance: float) -> SoftResponse:
        """Cool until the relative gap over the menu is within `tolerance`. Return the sharp response."""
        while True:
            if not self._fairness:  # Fixed weights don't scale themselves.
                now, scale = self.response, 1 / self.dual_value(self.response)
                guess = now.spread(scale * now.profit)
                self.response = SoftResponse(self.menu, scale * now.weights, scale * now.price, self.temperature, guess)
            self.response = self._respond(self.response.weights, self.response.price, self.temperature)
            self._newton(max(min(self.temperature, 30 * self.temperature**2, 0.1), tolerance / 10))
            if self.temperature**2 > 10 * tolerance:
                self.temperature /= 5
                continue
            sharp, now = self.sharp(), self.response
            reached = self.score(now.rates) * (self._budget / now.energy if now.energy > self._budget > 0 else 1)
            if reached >= (1 - tolerance) * self.bound(sharp) or self.temperature <= _COLDEST:
                return sharp
            self.temperature /= 5

    def _respond(self, weights: Array, price: float, temperature: float) -> SoftResponse:
        return SoftResponse(self.menu, weights, price, temperature, self.response.predict(weights, price))

    def _state(self, response: SoftResponse) -> tuple[float, Array, Array]:
        """The function to minimise, then its gradient in (w, λ) as supply minus demand."""
        value = self.dual_value(response)
        supply, demand = np.append(response.rates, self._budget), np.append(response.rates, response.energy)
        if self._fairness:
            value -= float(np.log(self._fairness.norm(response.weights)))
            demand[:-1] = self._fairness.demand(response.weights)[0]
        if self._budget:  # A faint barrier keeps λ positive when the budget is slack.
            value -= self._barrier * float(np.log(response.price))
            demand[-1] += self._barrier / response.price
        return value, supply[self._free], demand[self._free]

    @property
    def _barrier(self) -> float:
        return min(max(self.temperature**3, SUM_NOISE), _STRONGEST_BARRIER)

    def _newton(self, tolerance: float) -> None:
        """Damped Newton steps in the logarithms of w and λ, until supply meets demand."""
        value, supply, demand = self._state(self.response)
        reach = 3.0
        for _ in range(_STEPS):
            residual = _mismatch(supply, demand)
            if residual <= tolerance:
                return
            now = self.response
            point, hessian = np.append(now.weights, now.price), now.hessian()
            if self._fairness:
                hessian[:-1, :-1] += self._fairness.demand(now.weights)[1]
            if self._budget:
                hessian[-1, -1] += self._barrier / now.price**2
            free = point[self._free]
            gradient = free * (supply - demand)
            hessian = hessian[np.ix_(self._free, self._free)] * np.outer(free, free)
            step = _damped_step(hessian, gradient, free * np.maximum(supply, demand), reach)
            for _ in range(40):
                point[self._free] = free * np.exp(step)
                trial = self._respond(point[:-1], float(point[-1]), self.temperature)
                state = self._state(trial)
                fall = value - state[0]
                # Near the optimum, and for users of little weight, the fall is lost in rounding.
                noise = SUM_NOISE * (1 + abs(value))
                closer = _mismatch(*state[1:]) < residual * (1.001 if residual > 0.5 else 1)
                if fall > max(-0.05 * float(gradient @ step), noise) or (fall > -noise and closer):
                    break
                step /= 3
            else:
                return
            reach = min(3.0, max(4 * float(np.abs(step).max()), reach / 4))
            self.response, (value, supply, demand) = trial, state


def _mismatch(supply: Array, demand: Array) -> float:
    return float(np.linalg.norm((supply - demand) / (supply + demand)))


def _damped_step(hessian: Array, gradient: Array, size: Array, reach: float) -> Array:
    """A descent step of about `reach` at most. The damping vanishes with the gradient."""
    hessian = hessian + np.diag(np.abs(gradient) / reach + EXACT * size)
    scale = 1 / np.sqrt(np.abs(hessian.diagonal()))
    curvatures, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
    step: Array = -scale * (axes @ (axes.T @ (scale * gradient) / np.maximum(curvatures, UNRESOLVED)))
    return step * min(1.0, reach / max(float(np.abs(step).max()), TINY))
