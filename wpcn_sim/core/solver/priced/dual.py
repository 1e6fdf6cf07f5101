"""The function of the prices θ that the search minimises, at one temperature:

    F(θ) = mean ν + λ·P_avg − ln N(w) − b·Σ ln θi.

The epochs' response gives ν, and the objective gives its norm N. The term in N is there only for a fair objective,
whose weights are searched for. The last term is a faint barrier, which keeps a price positive when its limit is slack.
The gradient of F is supply less demand, so at the minimum they meet.

Prices differ by many decades, so derivatives are taken in relative changes δ, with θi → θi·(1 + δi).
See "The search for the prices" in docs/development/method.md.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.tolerances import EXACT, SUM_NOISE, TINY

_STRONGEST_BARRIER = 1e-5
"""A barrier costs about b of the objective for each price, and more would mislead the first, hot rounds."""


class Unknowns(NamedTuple):
    """Masks over θ."""

    free: Mask
    """The prices that are searched for."""
    barred: Mask
    """Those of them that have the barrier."""

    @classmethod
    def of(cls, response: Response, objective: Objective, budget: float) -> "Unknowns":
        """Only a fair objective has free weights, and only a finite budget has a λ."""
        has_budget = budget < np.inf
        free = response.movable()
        free[: response.users] = objective.fair
        free[-1] = has_budget
        barred = free.copy()
        # With free energy a weight may vanish too, if its user has epochs in which no weaker one harvests.
        if has_budget and not response.weights_may_vanish:
            barred[: response.users] = False
        return cls(free, barred)


class DualPoint(NamedTuple):
    """F at one response's prices. The arrays cover the free prices."""

    response: Response
    value: float
    gradient: Array
    """θ·(supply − demand)."""
    magnitude: Array
    """θ·max(supply, demand), against which the gradient's rounding error is judged."""
    mismatch: float
    """The length of (supply − demand)/(supply + demand), for the prices that aren't held."""
    room: Array | None = None
    """The relative change, at most 0, that takes each price to its least value. None if prices have none."""


@dataclass(frozen=True, eq=False)
class SmoothedDual:
    """F for one menu and one temperature."""

    objective: Objective
    budget: float
    unknowns: Unknowns
    menu: Menu
    temperature: float
    least_prices: Array | None = field(default=None, kw_only=True)
    """A price at its least value is held there while its supply exceeds its demand."""

    @property
    def barrier(self) -> float:
        """b. At T³ it costs less than smoothing does, which is about T²."""
        return min(max(self.temperature**3, SUM_NOISE), _STRONGEST_BARRIER)

    def at(self, prices: Array, near: Response) -> DualPoint:
        """F at `prices`. `near` is an earlier response to start from."""
        response = self._response(prices, near)
        value = response.dual_value(self.budget)
        supply = response.supply.copy()
        demand = response.demand.copy()
        supply[-1] = self.budget

        if self.unknowns.free[0]:
            worth, asked_rates = self._asked(response.weights)
            value -= worth
            demand[: response.users] = asked_rates

        free, barred = self.unknowns
        value -= self.barrier * float(np.log(prices[barred]).sum())
        demand[barred] += self.barrier / prices[barred]

        supply = prices[free] * supply[free]
        demand = prices[free] * demand[free]
        gradient = supply - demand
        excess = gradient / (supply + demand + TINY)
        room = None
        if self.least_prices is not None:
            room = self.least_prices[free] / prices[free] - 1
            room[room > -EXACT] = 0.0
            excess[(room == 0) & (excess > 0)] = 0.0
        mismatch = float(np.linalg.norm(excess))
        return DualPoint(response, value, gradient, np.maximum(supply, demand), mismatch, room)

    def raised(self, prices: Array) -> Array:
        """None of them below its least value."""
        return prices if self.least_prices is None else np.maximum(prices, self.least_prices)

    def hessian(self, response: Response) -> Array:
        """θi·θj·∂²F/∂θi∂θj over the free prices. The barrier's part of that is b on the diagonal."""
        hessian = response.hessian()
        if self.objective.fair:
            _, norm_hessian = self.objective.demand(response.weights)
            hessian[: response.users, : response.users] += norm_hessian
        free, barred = self.unknowns
        hessian *= np.outer(response.prices, response.prices)
        hessian += np.diag(np.where(barred, self.barrier, 0.0))
        return hessian[np.ix_(free, free)]

    def _asked(self, weights: Array) -> tuple[float, Array]:
        """The term that F subtracts if the weights are free, and its (K,) gradient: the rates that are asked for."""
        asked_rates, _ = self.objective.demand(weights)
        return float(np.log(self.objective.norm(weights))), asked_rates

    def _response(self, prices: Array, near: Response) -> Response:
        same_problem = near.menu is self.menu and near.temperature == self.temperature
        if same_problem and (near.prices == prices).all():
            return near
        return near.at(self.menu, prices, self.temperature)
