"""Solve for the present beams, steer them by that solve's prices, and repeat until the bound for all beams is near."""

from dataclasses import replace

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.channel import beams
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.solver.beams.bound import for_all_beams
from wpcn_sim.core.solver.beams.guide import AVERSION, Guide, Solve, counted_rates
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.beams.steering import Steering
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer, Duals, Shares
from wpcn_sim.core.solver.tolerances import BEAM_GAP, SAME, TINY

_MOST_ROUNDS = 150
_FIRST_STEPS, _MOST_STEPS = 10, 60
_PATIENCE, _PROGRESS = {True: 30, False: 6}, 0.9
"""The loop ends if so many rounds haven't cut the gap to this share. The key says if all curves are concave."""
_CLOSER_LOOK = 6
"""From this round on, more certificates are tried."""
_WARIER, _BOLDER, _CAUTIONS = 2.0, 0.8, (0.05, 50.0)
"""After a beam that did worse the next one stays nearer, and otherwise it may go further."""
_UNGUIDED = 2
"""Max-min's own prices serve for this many rounds, which are often all that it needs."""


def optimal(block: Epochs, vectors: Vectors, programme: Programme, solve: Solve) -> tuple[Answer, Vectors]:
    """The best answer, and its (M, N, r) beams. It is never below that of the eigen beam or the isotropic one."""
    span = Span(block, vectors, programme.fixed_power)
    steering, best = Steering(span, programme), _Best(span, programme, solve)
    guide, concave = Guide(block, programme, solve), all(hull.is_tight for hull in span.hulls)
    patience = _PATIENCE[concave]
    eigen = np.zeros_like(steering.beam)
    eigen[..., 0] = beams.eigen_beam(span.channels, block.uplink)
    best.offer(eigen)
    bound, caution, gaps = np.full_like(best.value, np.inf), np.ones_like(best.value), list[float]()
    last = np.zeros_like(best.value)
    while len(gaps) < _MOST_ROUNDS:
        beamed, answer, value = best.offer(steering.beam)
        aversion, worse, last = programme.objective.aversion, value < last * (1 - BEAM_GAP / 10), value
        if guided := aversion == np.inf and len(gaps) >= _UNGUIDED:
            (answer, worse), aversion = guide.answer(beamed), AVERSION
        duals = _for_everyone(answer, programme, block)
        tries = 1 if len(gaps) < _CLOSER_LOOK else 3
        found = for_all_beams(span, programme, duals, np.exp(steering.slope), answer.shares.harvest_time, tries)
        found = found if programme.each_epoch else found.mean(keepdims=True)
        bound = np.minimum(bound, found)
        gaps.append(1 - (best.value.mean() + TINY) / (bound.mean() + TINY))
        if gaps[-1] < _PROGRESS * BEAM_GAP or (len(gaps) > patience and gaps[-1] > _PROGRESS * gaps[-1 - patience]):
            break
        caution = np.clip(caution * np.where(worse, _WARIER, _BOLDER), *_CAUTIONS)
        if guided:
            guide.learn(duals.weights, found)
        steering.steer(duals, answer.shares, aversion, min(_FIRST_STEPS + 2 * len(gaps), _MOST_STEPS), caution)
    answer = Answer(best.shares, float(best.value.mean()), float(bound.mean()), Remarks(gaps[-1] * concave))
    beam = span.at_antennas(best.beam)
    if programme.fixed_power and len(vectors) > len(block.curves):  # On a curve that falls, wasting power can pay.
        wasteful = replace(block, gains=beams.isotropic(vectors, block.uplink))
        other = solve(wasteful, programme).shares
        if (most := float(_value(wasteful, other, programme).mean())) > answer.value * (1 + SAME):
            spread = np.eye(len(vectors), dtype=np.complex128) / np.sqrt(len(vectors))
            answer, beam = (
                answer._replace(shares=other, value=most),
                np.broadcast_to(spread, (block.epochs, *spread.shape)),
            )
    return answer, beam


def _value(block: Epochs, shares: Shares, programme: Programme) -> Array:
    return programme.objective.score(counted_rates(block, shares, programme))


class _Best:
    """The best beams so far: for each epoch if it stands alone, and otherwise for the block."""

    def __init__(self, span: Span, programme: Programme, solve: Solve) -> None:
        self._span, self._programme, self._solve = span, programme, solve
        self.value: Array = np.full(span.block.epochs if programme.each_epoch else 1, -1.0)
        self.shares, self.beam = Shares.off(span.block), np.zeros((1, 1, 1), dtype=np.complex128)

    def offer(self, beam: Vectors) -> tuple[Epochs, Answer, Array]:
        block = replace(self._span.block, gains=self._span.gains(beam))
        answer = self._solve(block, self._programme)
        value = _value(block, answer.shares, self._programme)
        better, new, old = value > self.value, answer.shares, self.shares
        pairs = (new.power, old.power), (new.harvest_time, old.harvest_time), (new.user_time, old.user_time)
        self.shares = Shares(*(np.where(better, *pair) for pair in pairs))
        self.value, self.beam = np.maximum(value, self.value), np.where(better[:, None, None], beam, self.beam)
        return block, answer, value


def _for_everyone(answer: Answer, programme: Programme, block: Epochs) -> Duals:
    """The answer's prices, with a weight for each user whom only another beam can serve."""
    objective, given = programme.objective, programme.objective.first_weights(len(block.curves))[:, None]
    weights, price, profit = answer.duals() if answer.duals else Duals(given, 0.0, np.zeros(block.epochs))
    weights = np.where(weights > 0, weights, weights.max(axis=0) if objective.fair else given)
    norm = objective.norm(weights)
    return Duals(weights / norm, price / norm, profit / norm)
