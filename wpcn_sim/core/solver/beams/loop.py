"""The best energy beams, with the powers and times that go with them (method.md, "Optimal beams").

Problem: maximise the objective over each epoch's covariance Q too, where user k's downlink gain is hkᴴQhk.

Method: each round solves for the present beams, bounds the objective for all beams by that solve's multipliers, and
steers the beams by the same multipliers. A round may do worse than the last, so the best answer and the lowest bound
are kept. The loop ends when those two are near, or when neither moves. The steering follows the curves' concave
envelopes, so on other curves `starts` and `plain_rules` then look for better beams. Where the budget is slack,
`least_power` at last takes off the power that the objective doesn't need.

Values and bounds here are (M,) for the epoch's horizon, where each epoch stands alone, and otherwise (1,).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.channel import beams
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.solver.beams import plain_rules, starts
from wpcn_sim.core.solver.beams.best import Best, duals_for_everyone, value_of
from wpcn_sim.core.solver.beams.bound import for_all_beams
from wpcn_sim.core.solver.beams.guide import ALPHA, Guide, Solve, got_worse
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.beams.steering import Steering
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer
from wpcn_sim.core.solver.tolerances import BEAM_GAP, SAME, TINY

_TARGET_GAP = 0.9 * BEAM_GAP
"""A little inside the promise, so that the promise still holds when the answer is scored."""
_MOST_ROUNDS = 150
"""A safeguard. The gap then says what is left."""
_PROGRESS = 0.9
"""The loop gives up if its patience, in rounds, hasn't cut the gap to this share."""
_PATIENCE_IF_CONCAVE = 30
"""The gap can close then, so it pays to wait."""
_PATIENCE_OTHERWISE = 3
"""The bound is that of the curves' envelopes, which the answer may never reach, and `starts` goes on from here."""
_PATIENCE_IF_FAIR_IN_EACH_EPOCH = 6
"""There `starts` climbs from one beam only, so more depends on that beam."""
_ROUNDS_IF_FAIR_OVER_BLOCK = 3
"""There a round of `starts` achieves more than one of these, at the same cost."""
_MISLEADING_GAP = 0.1
"""If more than this is left after those rounds, the envelopes are too far from the curves to follow any further."""
_UNGUIDED_ROUNDS = 2
"""Max-min's own multipliers serve for this many rounds, which are often all that it needs."""
_QUICK_BOUND_ROUNDS = 6
"""For this many rounds the bound takes one step on ν, since the beams still lack more than it does."""
_CAREFUL_BOUND_STEPS = 3
"""Its steps on ν after that."""
_LAST_BOUND_ROUNDS = 4
"""On a curve that isn't concave, the tangents then give so many more bounds, at the best answer's multipliers."""
_FIRST_STEERING_STEPS = 12
"""The first multipliers are rough, so it doesn't pay to follow them far."""
_MORE_STEERING_STEPS = 2
"""Each round adds so many steps, as the multipliers get better."""
_MOST_STEERING_STEPS = 60
"""Beyond this, new multipliers help more than further steps."""
_MORE_DAMPING = 2.0
"""After a beam that did worse, the steering's damping is multiplied by this, so that the next beam stays nearer."""
_LESS_DAMPING = 0.8
"""After any other beam. It falls more slowly than it rises, so that a swing dies out."""
_DAMPING_RANGE = (0.05, 50.0)
"""From either end, the damping can return to 1 within the loop's patience."""
_SLACK_BELOW = 2 * BEAM_GAP
"""The budget counts as slack if λ·P_avg is below this share of the objective. The gap can't then tell whether half of
the budget would do."""


class _Outcome(NamedTuple):
    """What the rounds leave, besides the best beams."""

    bound: Array
    """The lowest bound."""
    lam: Array | float
    """The last round's λ."""


def optimise_beams(block: Epochs, vectors: Vectors, programme: Programme, solve: Solve) -> tuple[Answer, Vectors]:
    """The best answer for (N, K, M) channel vectors, and its (M, N, r) beams V, where Q = VVᴴ.

    It is never below that of the eigen beam or the isotropic one, nor, if a curve isn't concave, of `plain_rules`.
    """
    span = Span(block, vectors, programme.fixed_power)
    best = Best(span, programme, solve)
    best.try_beam(beams.eigen_beam(span.channels, block.uplink)[:, :, None])
    steering = Steering(span, programme)
    bound, lam = _improve(best, steering, span, programme, solve)
    if not span.is_concave:
        if _gap(best.value, bound) >= _TARGET_GAP:
            starts.search(best, span, programme)
            bound = np.minimum(bound, _bound_at_the_best(best, steering, span, programme))
        plain_rules.try_all(best, span, programme)
        lam = best.duals.lam
    is_slack = lam * block.limits.average_power < _SLACK_BELOW * best.value
    if programme.fixed_power is None and is_slack.any():
        best.lower_power(is_slack)

    # On other curves, the gap is mostly the envelopes' doing, and says nothing of the search.
    remarks = Remarks(search_gap=_gap(best.value, bound) if span.is_concave else 0.0)
    answer = Answer(best.shares, float(best.value.mean()), float(bound.mean()), remarks)
    beam = span.at_antennas(best.beam)
    antennas, users, _ = vectors.shape
    if programme.fixed_power is not None and antennas > users:
        return _or_isotropic(answer, beam, block, vectors, programme, solve)
    return answer, beam


def _improve(best: Best, steering: Steering, span: Span, programme: Programme, solve: Solve) -> _Outcome:
    """Run the rounds, which improve `best`."""
    guide = Guide(span.block, programme, solve)
    bound = np.full_like(best.value, np.inf)
    damping = np.ones_like(best.value)
    previous_value = np.zeros_like(best.value)
    gaps: list[float] = []
    for count in range(_MOST_ROUNDS):
        # 1. Solve for the present beams, and take the multipliers to steer by.
        trial = best.try_beam(steering.beam)
        is_guided = programme.objective.alpha == np.inf and count >= _UNGUIDED_ROUNDS
        if is_guided:
            answer, setback = guide.answer(trial.block)
            shares = answer.shares
            duals = duals_for_everyone(answer, programme, span.block)
        else:
            shares = trial.shares
            duals = trial.duals
            setback = got_worse(trial.value, previous_value)
        previous_value = trial.value

        # 2. Bound the objective for all beams.
        steps = 1 if count < _QUICK_BOUND_ROUNDS else _CAREFUL_BOUND_STEPS
        slopes = np.exp(steering.log_slope)
        new_bound = for_all_beams(span, programme, duals, slopes, shares.harvest_time, steps).of_epochs
        if not programme.each_epoch:
            new_bound = new_bound.mean(keepdims=True)
        bound = np.minimum(bound, new_bound)
        gaps.append(_gap(best.value, bound))
        if gaps[-1] < _TARGET_GAP or _has_stalled(gaps, span, programme):
            break

        # 3. Steer the beams.
        if is_guided:
            guide.update_multipliers(duals.weights, new_bound)
        damping = np.clip(damping * np.where(setback, _MORE_DAMPING, _LESS_DAMPING), *_DAMPING_RANGE)
        steps = min(_FIRST_STEERING_STEPS + _MORE_STEERING_STEPS * count, _MOST_STEERING_STEPS)
        steering.steer(duals, shares, ALPHA if is_guided else programme.objective.alpha, steps, damping)
    return _Outcome(bound, duals.lam)


def _bound_at_the_best(best: Best, steering: Steering, span: Span, programme: Programme) -> Array:
    """The bound at the best answer's weights and λ. As those stay, each epoch can keep its lowest of all the rounds."""
    duals = best.duals
    if programme.each_epoch:  # Rounding leaves a λ above 0 in some epochs whose own budget doesn't bind.
        energy = best.shares.power * best.shares.harvest_time
        binds = energy > span.block.limits.average_power * (1 - SAME)
        duals = duals._replace(lam=np.where(binds, duals.lam, 0.0))
    bound = np.full(span.block.epochs, np.inf)
    for count in range(_LAST_BOUND_ROUNDS):
        if count:
            steering.steer(duals, best.shares, alpha=None, steps=_FIRST_STEERING_STEPS, damping=np.ones(1))
        slopes = np.exp(steering.log_slope)
        found = for_all_beams(span, programme, duals, slopes, best.shares.harvest_time, _CAREFUL_BOUND_STEPS)
        bound = np.minimum(bound, found.of_epochs)
        duals = duals._replace(nu=found.nu)
    return bound if programme.each_epoch else bound.mean(keepdims=True)


def _gap(value: Array, bound: Array) -> float:
    return float(1 - (value.mean() + TINY) / (bound.mean() + TINY))


def _has_stalled(gaps: list[float], span: Span, programme: Programme) -> bool:
    """Whether more rounds wouldn't pay, given the gap after each so far."""
    if span.is_concave:
        patience = _PATIENCE_IF_CONCAVE
    elif programme.is_fair_in_each_epoch:
        patience = _PATIENCE_IF_FAIR_IN_EACH_EPOCH
    elif programme.objective.fair:
        return len(gaps) >= _ROUNDS_IF_FAIR_OVER_BLOCK
    else:
        patience = _PATIENCE_OTHERWISE
    if len(gaps) <= patience:
        return False
    envelopes_mislead = not span.is_concave and gaps[-1] > _MISLEADING_GAP
    return envelopes_mislead or gaps[-1] > _PROGRESS * gaps[-1 - patience]


def _or_isotropic(
    answer: Answer, beam: Vectors, block: Epochs, vectors: Vectors, programme: Programme, solve: Solve
) -> tuple[Answer, Vectors]:
    """The answer and its beam, or the isotropic beam's if that is better.

    It sends power outside the users' span, which the loop never does. At a fixed power, on a curve that falls, that
    waste can pay.
    """
    block = replace(block, gains=beams.isotropic(vectors, block.uplink))
    shares = solve(block, programme).shares
    value = float(value_of(block, shares, programme).mean())
    if value <= answer.value * (1 + SAME):
        return answer, beam
    antennas = len(vectors)
    isotropic = np.eye(antennas, dtype=np.complex128) / np.sqrt(antennas)
    return answer._replace(shares=shares, value=value), np.broadcast_to(isotropic, (block.epochs, antennas, antennas))
