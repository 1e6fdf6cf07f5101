"""Multipliers that can guide the beams for max-min (method.md, "Optimal beams", on max-min).

Problem: where energy and not time limits the rates, max-min's weights all fall on the user who is weakest under the
present beam. A beam that followed them would only starve another user.

Method: take the multipliers from a softer objective, (Σ mk·Rk^(1 − α))^(1/(1 − α)), and lower the multipliers mk of the
users who are ahead. That is the exponential method of multipliers: the weights mk·Rk^(−α) tend to those of max-min.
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
"""The solver for fixed gains."""

ALPHA = 4.0
"""The softer objective's α. A higher one is nearer to max-min, and its weights swing more from beam to beam."""
_CAUGHT_UP = 0.5
"""The multipliers move once the beams lose less than this share of what the uneven rates lose."""
_LONGEST_STEP = 3.0
"""Of a multiplier's logarithm. A starved user's rate would otherwise wipe out all other multipliers."""
_LOWEST_LOG = -14.0
"""Of a multiplier, when the largest is 1. From there it can recover in a few steps."""
_NOTICEABLE = BEAM_GAP / 10
"""A smaller fall in the objective than this share is no setback."""


@dataclass(frozen=True, eq=False)
class _Softer(Objective):
    """The softer objective, with (K, 1) multipliers m, or (K, M) for the epoch's horizon."""

    multipliers: Array
    alpha = ALPHA

    def score(self, rates: Array) -> Array:
        return _power_sum(rates, self.multipliers, exponent=1 - ALPHA)

    def norm(self, weights: Array) -> Array:
        """(Σ m^(1/α)·w^(1 − 1/α))^(1/(1 − 1/α)), by Hölder's inequality."""
        return _power_sum(weights, self.multipliers ** (1 / ALPHA), exponent=1 - 1 / ALPHA)

    def log_norm_derivatives(self, weights: Array) -> tuple[Array, Array]:
        rates = (self.multipliers[:, 0] / weights) ** (1 / ALPHA)
        rates /= weights @ rates
        return rates, np.diag(rates / weights) / ALPHA + np.outer(rates, rates) * (1 - 1 / ALPHA)

    def first_weights(self, users: int) -> Array:
        return self.multipliers if self.multipliers.shape[1] > 1 else self.multipliers[:, 0]

    def of_users(self, users: Index) -> Objective:
        return _Softer(self.multipliers[users])

    def of_epochs(self, epochs: Index | slice) -> Objective:
        return _Softer(self.multipliers[:, epochs])


def _power_sum(values: Array, factors: Array, exponent: float) -> Array:
    """(Σk factors·values^exponent)^(1/exponent), with the largest term's value divided out so that none overflows."""
    if values.ndim == 1:
        factors = factors[:, 0]
    values = values + TINY
    if exponent < 0:
        unit = values.min(axis=0)
        terms = (unit / values) ** -exponent
    else:
        unit = values.max(axis=0)
        terms = (values / unit) ** exponent
    return np.asarray(unit * (factors * terms).sum(axis=0) ** (1 / exponent))


def counted_rates(block: Epochs, shares: Shares, programme: Programme) -> Array:
    """The rates that the objective is of: (K, M) for the epoch's horizon, and otherwise the (K, 1) means."""
    rates = TDMA.rates(shares.user_time, block.yields(shares.power) * shares.harvest_time, block.circuit_snrs())
    return rates if programme.each_epoch else rates.mean(axis=1, keepdims=True)


def got_worse(value: Array, previous_value: Array) -> Mask:
    return value < previous_value * (1 - _NOTICEABLE)


class Guide:
    """Holds the multipliers, and the rates of the last softer optimum, from round to round."""

    def __init__(self, block: Epochs, programme: Programme, solve: Solve) -> None:
        self._programme = programme
        self._solve = solve
        self._log_multipliers = np.zeros((len(block.curves), block.epochs if programme.each_epoch else 1))
        self._rates = np.zeros_like(self._log_multipliers)

    def answer(self, block: Epochs) -> tuple[Answer, Mask]:
        """The softer optimum for the block's gains, and where it is worse than the last one, by these multipliers."""
        softer = _Softer(np.exp(self._log_multipliers))
        answer = self._solve(block, replace(self._programme, objective=softer))
        previous_rates = self._rates
        self._rates = counted_rates(block, answer.shares, self._programme)
        return answer, got_worse(softer.score(self._rates), softer.score(previous_rates))

    def update_multipliers(self, weights: Array, bound: Array) -> None:
        """m ← m·(lowest rate/R)^α, given the last answer's weights, which sum to 1, and their bound for all beams.

        The gap has two parts: better beams could raise the weighted rate to the bound, and the lowest rate is below
        the weighted one. The multipliers wait while the first part is the larger problem.
        """
        lowest = self._rates.min(axis=0)
        weighted = (weights * self._rates).sum(axis=0)
        beams_caught_up = bound - weighted < _CAUGHT_UP * (weighted - lowest)
        log_lead = np.log(self._rates + TINY) - np.log(lowest + TINY)
        logs = self._log_multipliers - np.where(beams_caught_up, np.minimum(ALPHA * log_lead, _LONGEST_STEP), 0.0)
        self._log_multipliers = np.maximum(logs - logs.max(axis=0), _LOWEST_LOG)
