"""The smoothed dual function of a problem with floors r (method.md, "Rate floors and energy").

    F(w, λ) = mean ν + λ·P_avg − w·r

It is that of `dual_decomposition/dual.py`, with w·r in the place of ln N(w). So the demand for a user's rate is its
floor. A plan that keeps the floors and the budget has w·r ≤ w·R ≤ mean ν + λ·P_avg. So if F is negative at any
multipliers, there is no such plan: they are a certificate of infeasibility.
"""

from dataclasses import dataclass

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.solver.dual_decomposition.dual import DualPoint, SmoothedDual
from wpcn_sim.core.solver.dual_decomposition.subproblems import Subproblems


class InfeasibleError(Exception):
    """The multipliers prove that no mixture of the candidate powers keeps the floors."""


@dataclass(frozen=True, eq=False)
class ConstrainedDual(SmoothedDual):
    """F for one set of candidate powers and one smoothing parameter."""

    floors: Array
    """(K,) the floors r, in nats."""

    def at(self, multipliers: Array, near: Subproblems) -> DualPoint:
        """F at `multipliers`. Raises `InfeasibleError` if it is negative there."""
        point = super().at(multipliers, near)
        if point.subproblems.dual_value(self.budget) < point.subproblems.weights @ self.floors:
            raise InfeasibleError
        return point

    def _asked(self, weights: Array) -> tuple[float, Array]:
        """The term w·r that F subtracts, and its (K,) gradient r."""
        return float(weights @ self.floors), self.floors
