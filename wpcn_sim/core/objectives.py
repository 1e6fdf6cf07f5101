"""What a scheme maximises, as a function of the users' mean rates R in a block.

Each objective U has a norm N with U(R) ≤ w·R / N(w) for all weights w. So the best weighted sum, divided by N,
bounds it, and the solver searches for the weights that make the bound tight.
"""

from abc import ABC, abstractmethod
from typing import Annotated

import numpy as np

from wpcn_sim.core.model import Array


class Fairness(ABC):
    """An objective whose weights must be searched for."""

    @abstractmethod
    def score(self, rates: Array) -> float:
        """U(R), in the unit of the rates."""

    @abstractmethod
    def norm(self, weights: Array) -> float:
        """N(w)."""

    @abstractmethod
    def demand(self, weights: Array) -> tuple[Array, Array]:
        """The gradient of ln N, which the rates equal at the optimum, and the Hessian of −ln N."""


class MaxMin(Fairness):
    """The lowest rate."""

    def score(self, rates: Array) -> float:
        return float(rates.min())

    def norm(self, weights: Array) -> float:
        return float(weights.sum())

    def demand(self, weights: Array) -> tuple[Array, Array]:
        rates = np.full(weights.size, 1 / weights.sum())
        return rates, np.outer(rates, rates)


class ProportionalFair(Fairness):
    """The geometric mean of the rates, which ranks allocations as Σ ln R does."""

    def score(self, rates: Array) -> float:
        return float(np.exp(np.log(rates).mean())) if rates.min() > 0 else 0.0

    def norm(self, weights: Array) -> float:
        return weights.size * self.score(weights)

    def demand(self, weights: Array) -> tuple[Array, Array]:
        rates = 1 / (weights.size * weights)
        return rates, np.diag(rates / weights)


OBJECTIVES: dict[str, Fairness | None] = {
    "sum_rate": None,
    "weighted": None,
    "max_min": MaxMin(),
    "proportional_fair": ProportionalFair(),
    "common_rate": None,
}

Objective = Annotated[str, tuple(OBJECTIVES)]
