"""The function of the multipliers θ that the search minimises, at one smoothing parameter:

    F(θ) = mean ν + λ·P_avg − ln N(w) − b·Σ ln θi.

The epochs' response gives ν, and the objective gives its norm N. The term in N is there only for a fair objective,
whose weights are searched for. The last term is a faint barrier, which keeps a multiplier positive when its limit is
slack. The gradient of F is supply less demand, so at the minimum they meet.

Multipliers differ by many decades, so derivatives are taken in relative changes δ, with θi → θi·(1 + δi).
See "Dual decomposition" in docs/development/method.md.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.candidates import Candidates
from wpcn_sim.core.solver.dual_decomposition.subproblems import Subproblems
from wpcn_sim.core.solver.tolerances import EXACT, SUM_NOISE, TINY

_STRONGEST_BARRIER = 1e-5
"""A barrier costs about b of the objective for each multiplier, and more would mislead the first, hot rounds."""


class Unknowns(NamedTuple):
    """Masks over θ."""

    free: Mask
    """The multipliers that are searched for."""
    barred: Mask
    """Those of them that have the barrier."""

    @classmethod
    def of(cls, subproblems: Subproblems, objective: Objective, budget: float) -> "Unknowns":
        """Only a fair objective has free weights, and only a finite budget has a λ."""
        has_budget = budget < np.inf
        free = subproblems.movable()
        free[: subproblems.users] = objective.fair
        free[-1] = has_budget
        barred = free.copy()
        # With free energy a weight may vanish too, if its user has epochs in which no weaker one harvests.
        if has_budget and not subproblems.weights_may_vanish:
            barred[: subproblems.users] = False
        return cls(free, barred)


class DualPoint(NamedTuple):
    """F at one response's multipliers. The arrays cover the free multipliers."""

    subproblems: Subproblems
    value: float
    gradient: Array
    """θ·(supply − demand)."""
    magnitude: Array
    """θ·max(supply, demand), against which the gradient's rounding error is judged."""
    residual: float
    """The length of (supply − demand)/(supply + demand), for the multipliers that aren't held."""
    room: Array | None = None
    """The relative change, at most 0, that takes each multiplier to its least value. None if multipliers have none."""


@dataclass(frozen=True, eq=False)
class SmoothedDual:
    """F for one candidate set and one smoothing parameter."""

    objective: Objective
    budget: float
    unknowns: Unknowns
    candidates: Candidates
    smoothing: float
    least_multipliers: Array | None = field(default=None, kw_only=True)
    """A multiplier at its least value is held there while its supply exceeds its demand."""

    @property
    def barrier(self) -> float:
        """b. At T³ it costs less than smoothing does, which is about T²."""
        return min(max(self.smoothing**3, SUM_NOISE), _STRONGEST_BARRIER)

    def at(self, multipliers: Array, near: Subproblems) -> DualPoint:
        """F at `multipliers`. `near` is an earlier response to start from."""
        subproblems = self._subproblems(multipliers, near)
        value = subproblems.dual_value(self.budget)
        supply = subproblems.supply.copy()
        demand = subproblems.demand.copy()
        supply[-1] = self.budget

        if self.unknowns.free[0]:
            marginal_value, asked_rates = self._asked(subproblems.weights)
            value -= marginal_value
            demand[: subproblems.users] = asked_rates

        free, barred = self.unknowns
        value -= self.barrier * float(np.log(multipliers[barred]).sum())
        demand[barred] += self.barrier / multipliers[barred]

        supply = multipliers[free] * supply[free]
        demand = multipliers[free] * demand[free]
        gradient = supply - demand
        excess = gradient / (supply + demand + TINY)
        room = None
        if self.least_multipliers is not None:
            room = self.least_multipliers[free] / multipliers[free] - 1
            room[room > -EXACT] = 0.0
            excess[(room == 0) & (excess > 0)] = 0.0
        residual = float(np.linalg.norm(excess))
        return DualPoint(subproblems, value, gradient, np.maximum(supply, demand), residual, room)

    def raised(self, multipliers: Array) -> Array:
        """None of them below its least value."""
        return multipliers if self.least_multipliers is None else np.maximum(multipliers, self.least_multipliers)

    def hessian(self, subproblems: Subproblems) -> Array:
        """θi·θj·∂²F/∂θi∂θj over the free multipliers. The barrier's part of that is b on the diagonal."""
        hessian = subproblems.hessian()
        if self.objective.fair:
            _, norm_hessian = self.objective.log_norm_derivatives(subproblems.weights)
            hessian[: subproblems.users, : subproblems.users] += norm_hessian
        free, barred = self.unknowns
        hessian *= np.outer(subproblems.multipliers, subproblems.multipliers)
        hessian += np.diag(np.where(barred, self.barrier, 0.0))
        return hessian[np.ix_(free, free)]

    def _asked(self, weights: Array) -> tuple[float, Array]:
        """The term that F subtracts if the weights are free, and its (K,) gradient: the rates that are asked for."""
        asked_rates, _ = self.objective.log_norm_derivatives(weights)
        return float(np.log(self.objective.norm(weights))), asked_rates

    def _subproblems(self, multipliers: Array, near: Subproblems) -> Subproblems:
        same_problem = near.candidates is self.candidates and near.smoothing == self.smoothing
        if same_problem and (near.multipliers == multipliers).all():
            return near
        return near.at(self.candidates, multipliers, self.smoothing)
