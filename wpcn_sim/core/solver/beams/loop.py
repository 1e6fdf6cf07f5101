"""The best energy beams, with the powers and times that go with them (method.md, "Optimal beams").

Problem: maximise the objective over each epoch's covariance Q too, where user k's downlink gain is hkᴴQhk.

Method: each round solves for the present beams, bounds the objective for all beams by that solve's prices, and steers
the beams by the same prices. A round may do worse than the last, so the best answer and the lowest bound are kept.
The loop ends when those two are near, or when neither moves. Where the budget is slack, `least_power` then
takes off the power that the objective doesn't need.

Values and bounds here are (M,) for the epoch's horizon, where each epoch stands alone, and otherwise (1,).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask, Vectors
from wpcn_sim.core.channel import beams
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.solver.beams import least_power
from wpcn_sim.core.solver.beams.bound import for_all_beams
from wpcn_sim.core.solver.beams.guide import AVERSION, Guide, Solve, counted_rates, got_worse
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.beams.steering import Steering
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer, Duals, Shares
from wpcn_sim.core.solver.tolerances import BEAM_GAP, SAME, TINY

_TARGET_GAP = 0.9 * BEAM_GAP
"""A little inside the promise, so that the promise still holds when the answer is scored."""
_MOST_ROUNDS = 150
"""A safeguard. The gap then says what is left."""
_PROGRESS = 0.9
"""The loop gives up if its patience, in rounds, hasn't cut the gap to this share."""
_PATIENCE_IF_CONCAVE = 30
"""The gap can close then, so it pays to wait."""
_PATIENCE_OTHERWISE = 6
"""The bound is that of the curves' envelopes, which the answer may never reach."""
_UNGUIDED_ROUNDS = 2
"""Max-min's own prices serve for this many rounds, which are often all that it needs."""
_QUICK_BOUND_ROUNDS = 6
"""For this many rounds the bound takes one step on ν, since the beams still lack more than it does."""
_CAREFUL_BOUND_STEPS = 3
"""Its steps on ν after that."""
_FIRST_STEERING_STEPS = 12
"""The first prices are rough, so it doesn't pay to follow them far."""
_MORE_STEERING_STEPS = 2
"""Each round adds so many steps, as the prices get better."""
_MOST_STEERING_STEPS = 60
"""Beyond this, new prices help more than further steps."""
_MORE_CAUTION = 2.0
"""After a beam that did worse, the steering's caution is multiplied by this, so that the next beam stays nearer."""
_LESS_CAUTION = 0.8
"""After any other beam. It falls more slowly than it rises, so that a swing dies out."""
_CAUTION_RANGE = (0.05, 50.0)
"""From either end, the caution can return to 1 within the loop's patience."""
_SLACK_BELOW = 2 * BEAM_GAP
"""The budget counts as slack if λ·P_avg is below this share of the objective. The gap can't then tell whether half of
the budget would do."""


class _Outcome(NamedTuple):
    """What the rounds leave, besides the best beams."""

    bound: Array
    """The lowest bound."""
    price: Array | float
    """The last round's λ."""


class _Trial(NamedTuple):
    """The solve for one beam."""

    block: Epochs
    """With that beam's gains."""
    answer: Answer
    value: Array


class _Best:
    """The best beams so far, with their shares: for each epoch if it stands alone, and otherwise for the block."""

    def __init__(self, span: Span, programme: Programme, solve: Solve) -> None:
        self._span = span
        self._programme = programme
        self._solve = solve
        self.value: Array = np.full(span.block.epochs if programme.each_epoch else 1, -np.inf)
        self.shares = Shares.off(span.block)
        self.beam: Vectors = np.zeros((1, 1, 1), dtype=np.complex128)

    def try_beam(self, beam: Vectors) -> _Trial:
        """Solve for an (M, n, n) beam, and keep it where it is the best so far."""
        block = replace(self._span.block, gains=self._span.gains(beam))
        answer = self._solve(block, self._programme)
        value = _value(block, answer.shares, self._programme)
        is_better = value > self.value
        self.value = np.maximum(value, self.value)
        self.beam = np.where(is_better[:, None, None], beam, self.beam)
        self.shares = Shares(
            power=np.where(is_better, answer.shares.power, self.shares.power),
            harvest_time=np.where(is_better, answer.shares.harvest_time, self.shares.harvest_time),
            user_time=np.where(is_better, answer.shares.user_time, self.shares.user_time),
        )
        return _Trial(block, answer, value)

    def lower_power(self, is_slack: Mask) -> None:
        """Where the budget is slack, take the beams that give the same harvests with the least power."""
        present = least_power.Transmission(self.shares.power, self.beam)
        power, self.beam = least_power.for_same_harvests(self._span, present, self.shares.harvest_time, is_slack)
        self.shares = replace(self.shares, power=power)
        block = replace(self._span.block, gains=self._span.gains(self.beam))
        self.value = _value(block, self.shares, self._programme)


def optimal(block: Epochs, vectors: Vectors, programme: Programme, solve: Solve) -> tuple[Answer, Vectors]:
    """The best answer for (N, K, M) channel vectors, and its (M, N, r) beams V, where Q = VVᴴ.

    It is never below that of the eigen beam or the isotropic one.
    """
    span = Span(block, vectors, programme.fixed_power)
    is_concave = all(hull.is_tight for hull in span.hulls)
    best = _Best(span, programme, solve)
    best.try_beam(_eigen_beam(span))
    bound, price = _improve(best, span, programme, solve, _PATIENCE_IF_CONCAVE if is_concave else _PATIENCE_OTHERWISE)
    is_slack = price * block.limits.average_power < _SLACK_BELOW * best.value
    if programme.fixed_power is None and is_slack.any():
        best.lower_power(is_slack)

    # On other curves, the gap is mostly the envelopes' doing, and says nothing of the search.
    remarks = Remarks(search_gap=_gap(best.value, bound) if is_concave else 0.0)
    answer = Answer(best.shares, float(best.value.mean()), float(bound.mean()), remarks)
    beam = span.at_antennas(best.beam)
    antennas, users, _ = vectors.shape
    if programme.fixed_power is not None and antennas > users:
        return _or_isotropic(answer, beam, block, vectors, programme, solve)
    return answer, beam


def _improve(best: _Best, span: Span, programme: Programme, solve: Solve, patience: int) -> _Outcome:
    """Run the rounds, which improve `best`."""
    steering = Steering(span, programme)
    guide = Guide(span.block, programme, solve)
    bound = np.full_like(best.value, np.inf)
    caution = np.ones_like(best.value)
    previous_value = np.zeros_like(best.value)
    gaps: list[float] = []
    for count in range(_MOST_ROUNDS):
        # 1. Solve for the present beams, and take the prices to steer by.
        trial = best.try_beam(steering.beam)
        is_guided = programme.objective.aversion == np.inf and count >= _UNGUIDED_ROUNDS
        if is_guided:
            answer, setback = guide.answer(trial.block)
        else:
            answer = trial.answer
            setback = got_worse(trial.value, previous_value)
        previous_value = trial.value
        duals = _duals_for_everyone(answer, programme, span.block)

        # 2. Bound the objective for all beams.
        steps = 1 if count < _QUICK_BOUND_ROUNDS else _CAREFUL_BOUND_STEPS
        new_bound = for_all_beams(span, programme, duals, np.exp(steering.log_slope), answer.shares.harvest_time, steps)
        if not programme.each_epoch:
            new_bound = new_bound.mean(keepdims=True)
        bound = np.minimum(bound, new_bound)
        gaps.append(_gap(best.value, bound))
        if gaps[-1] < _TARGET_GAP or _has_stalled(gaps, patience):
            break

        # 3. Steer the beams.
        if is_guided:
            guide.update_multipliers(duals.weights, new_bound)
        caution = np.clip(caution * np.where(setback, _MORE_CAUTION, _LESS_CAUTION), *_CAUTION_RANGE)
        steps = min(_FIRST_STEERING_STEPS + _MORE_STEERING_STEPS * count, _MOST_STEERING_STEPS)
        steering.steer(duals, answer.shares, AVERSION if is_guided else programme.objective.aversion, steps, caution)
    return _Outcome(bound, duals.price)


def _value(block: Epochs, shares: Shares, programme: Programme) -> Array:
    return programme.objective.score(counted_rates(block, shares, programme))


def _gap(value: Array, bound: Array) -> float:
    return float(1 - (value.mean() + TINY) / (bound.mean() + TINY))


def _has_stalled(gaps: list[float], patience: int) -> bool:
    return len(gaps) > patience and gaps[-1] > _PROGRESS * gaps[-1 - patience]


def _eigen_beam(span: Span) -> Vectors:
    """The eigen beam as an (M, n, n) V, of which it is the first column."""
    epochs, dimensions, _ = span.channels.shape
    beam = np.zeros((epochs, dimensions, dimensions), dtype=np.complex128)
    beam[:, :, 0] = beams.eigen_beam(span.channels, span.block.uplink)
    return beam


def _duals_for_everyone(answer: Answer, programme: Programme, block: Epochs) -> Duals:
    """The answer's prices at weights of norm 1, with a weight for each user whom only another beam can serve."""
    objective = programme.objective
    given = objective.first_weights(len(block.curves))[:, None]
    duals = answer.duals() if answer.duals else Duals(given, price=0.0, profit=np.zeros(block.epochs))
    if_unserved = duals.weights.max(axis=0) if objective.fair else given
    weights = np.where(duals.weights > 0, duals.weights, if_unserved)
    norm = objective.norm(weights)
    return Duals(weights / norm, duals.price / norm, duals.profit / norm)


def _or_isotropic(
    answer: Answer, beam: Vectors, block: Epochs, vectors: Vectors, programme: Programme, solve: Solve
) -> tuple[Answer, Vectors]:
    """The answer and its beam, or the isotropic beam's if that is better.

    It sends power outside the users' span, which the loop never does. At a fixed power, on a curve that falls, that
    waste can pay.
    """
    block = replace(block, gains=beams.isotropic(vectors, block.uplink))
    shares = solve(block, programme).shares
    value = float(_value(block, shares, programme).mean())
    if value <= answer.value * (1 + SAME):
        return answer, beam
    antennas = len(vectors)
    isotropic = np.eye(antennas, dtype=np.complex128) / np.sqrt(antennas)
    return answer._replace(shares=shares, value=value), np.broadcast_to(isotropic, (block.epochs, antennas, antennas))
