"""Prices that can guide the beams for max-min.

Where energy and not time limits the rates, the solver puts all weight on the user who is weakest under the present
beam, and the next beam would only starve another. So the prices come from a softer objective, whose multipliers rise
for users who fall behind. That is the exponential method of multipliers: they tend to the weights of max-min.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer, Shares
from wpcn_sim.core.solver.tolerances import BEAM_GAP, TINY

Solve = Callable[[Epochs, Programme], Answer]

AVERSION = 4.0
_CAUGHT_UP = 0.5
"""The beams have caught up when they lack this share of what the uneven rates do."""
_LONGEST_STEP, _LEAST = 3.0, -14.0
"""Limits on the multipliers' logarithms."""


@dataclass(frozen=True, eq=False)
class _Softer(Objective):
    """(Σ m·R^(1 − α))^(1/(1 − α)), with (K, 1) multipliers m, or (K, M) for the epoch's horizon."""

    multipliers: Array
    aversion = AVERSION

    def _sum(self, values: Array, power: float, exponent: float) -> Array:
        """(Σ m^power·values^exponent)^(1/exponent), scaled so that nothing overflows."""
        factors, values = (self.multipliers if values.ndim > 1 else self.multipliers[:, 0]) ** power, values + TINY
        unit = values.min(axis=0) if exponent < 0 else values.max(axis=0)
        ratios = np.minimum(unit, values) / np.maximum(unit, values)
        return np.asarray(unit * (factors * ratios ** abs(exponent)).sum(axis=0) ** (1 / exponent))

    def score(self, rates: Array) -> Array:
        return self._sum(rates, 1, 1 - AVERSION)

    def norm(self, weights: Array) -> Array:
        return self._sum(weights, 1 / AVERSION, 1 - 1 / AVERSION)

    def demand(self, weights: Array) -> tuple[Array, Array]:
        rates = (self.multipliers[:, 0] / weights) ** (1 / AVERSION)
        rates /= weights @ rates
        return rates, np.diag(rates / weights) / AVERSION + np.outer(rates, rates) * (1 - 1 / AVERSION)

    def first_weights(self, users: int) -> Array:
        return self.multipliers if self.multipliers.shape[1] > 1 else self.multipliers[:, 0]

    def of_users(self, users: Index) -> Objective:
        return _Softer(self.multipliers[users])

    def of_epochs(self, epochs: Index | slice) -> Objective:
        return _Softer(self.multipliers[:, epochs])


def counted_rates(block: Epochs, shares: Shares, programme: Programme) -> Array:
    """(K, M) for the epoch's horizon, and otherwise the (K, 1) means."""
    rates = TDMA.rates(shares.user_time, block.yields(shares.power) * shares.harvest_time, block.drains())
    return rates if programme.each_epoch else rates.mean(axis=1, keepdims=True)


class Guide:
    def __init__(self, block: Epochs, programme: Programme, solve: Solve) -> None:
        self._programme, self._solve = programme, solve
        self._logs = np.zeros((len(block.curves), block.epochs if programme.each_epoch else 1))
        self._rates = np.zeros_like(self._logs)

    def answer(self, block: Epochs) -> tuple[Answer, Mask]:
        """The softer optimum for these gains, and where it is worse than the last one would be now."""
        softer = _Softer(np.exp(self._logs))
        answer = self._solve(block, replace(self._programme, objective=softer))
        before, self._rates = self._rates, counted_rates(block, answer.shares, self._programme)
        return answer, softer.score(self._rates) < softer.score(before) * (1 - BEAM_GAP / 10)

    def learn(self, weights: Array, bound: Array) -> None:
        """Lower the multipliers of users who are ahead, wherever the beams have caught up with the present ones."""
        lowest, weighted = self._rates.min(axis=0), (weights * self._rates).sum(axis=0)
        ahead = np.log(self._rates + TINY) - np.log(lowest + TINY)
        caught_up = bound - weighted < _CAUGHT_UP * (weighted - lowest)
        self._logs -= np.minimum(AVERSION * ahead, _LONGEST_STEP) * caught_up
        self._logs = np.maximum(self._logs - self._logs.max(axis=0), _LEAST)
