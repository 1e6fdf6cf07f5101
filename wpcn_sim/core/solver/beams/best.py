"""The best beams that a search has tried.

Values here are (M,) for the epoch's horizon, where each epoch stands alone, and otherwise (1,).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask, Vectors
from wpcn_sim.core.solver.beams import least_power
from wpcn_sim.core.solver.beams.guide import Solve, counted_rates
from wpcn_sim.core.solver.beams.span import Span, Transmission, widened
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer, Duals, Shares


class Trial(NamedTuple):
    """The solve for one beam."""

    block: Epochs
    """With that beam's gains."""
    shares: Shares
    duals: Duals
    value: Array


class Best:
    """The best beams so far, with their shares and multipliers: for each epoch if it stands alone, or else for the
    block.
    """

    def __init__(self, span: Span, programme: Programme, solve: Solve) -> None:
        self._span = span
        self._programme = programme
        self._solve = solve
        self.value: Array = np.full(span.block.epochs if programme.each_epoch else 1, -np.inf)
        self.shares = Shares.off(span.block)
        self.duals = Duals(weights=np.zeros((1, 1)), lam=0.0, nu=np.zeros(1))
        self.beam: Vectors = np.zeros((1, 1, 1), dtype=np.complex128)

    def try_beam(self, beam: Vectors) -> Trial:
        """Solve for an (M, n, r) beam, and keep it where it is the best so far."""
        block = replace(self._span.block, gains=self._span.gains(beam))
        answer = self._solve(block, self._programme)
        value = value_of(block, answer.shares, self._programme)
        duals = duals_for_everyone(answer, self._programme, block)
        is_better = value > self.value
        self.value = np.maximum(value, self.value)
        self.beam = np.where(is_better[:, None, None], widened(beam), self.beam)
        self.shares = Shares(
            power=np.where(is_better, answer.shares.power, self.shares.power),
            harvest_time=np.where(is_better, answer.shares.harvest_time, self.shares.harvest_time),
            user_time=np.where(is_better, answer.shares.user_time, self.shares.user_time),
        )
        self.duals = Duals._make(np.where(is_better, new, old) for new, old in zip(duals, self.duals, strict=True))
        return Trial(block, answer.shares, duals, value)

    def lower_power(self, is_slack: Mask) -> None:
        """Where the budget is slack, take the beams that give the same harvests with the least power."""
        present = Transmission(self.shares.power, self.beam)
        power, self.beam = least_power.for_same_harvests(self._span, present, self.shares.harvest_time, is_slack)
        self.shares = replace(self.shares, power=power)
        block = replace(self._span.block, gains=self._span.gains(self.beam))
        self.value = value_of(block, self.shares, self._programme)


def value_of(block: Epochs, shares: Shares, programme: Programme) -> Array:
    return programme.objective.score(counted_rates(block, shares, programme))


def duals_for_everyone(answer: Answer, programme: Programme, block: Epochs) -> Duals:
    """The answer's multipliers at weights of norm 1, with a weight for each user whom only another beam can serve."""
    objective = programme.objective
    given = objective.first_weights(len(block.curves))[:, None]
    duals = answer.duals() if answer.duals else Duals(given, lam=0.0, nu=np.zeros(block.epochs))
    if_unserved = duals.weights.max(axis=0) if objective.fair else given
    weights = np.where(duals.weights > 0, duals.weights, if_unserved)
    norm = objective.norm(weights)
    return Duals(weights / norm, duals.lam / norm, duals.nu / norm)
