"""Beams for curves that aren't concave, from several starts (method.md, "Beams on a curve with a turn-on").

Problem: below a turn-on, a user harvests next to nothing. It may then pay to aim at one user, or at a few, and to leave
the others out. An epoch has a local maximum for each such choice, and the envelopes' optimum need be near none.

Method: in each epoch, climb from the best beam so far, from one that lifts all users over their turn-on, and from
users' own beams. Give the epoch the one with the highest merit, solve for these beams, and go on at the new
multipliers.

- A sum takes its multipliers from the solve.
- For a fair objective of the block, all epochs would then rush to the weakest user. So the dual search gets all
  the beams as its candidate set, and finds the weights at which they share the epochs out.
- Where each epoch must be fair by itself, no user can be left out, and only the best start is climbed.
"""

from dataclasses import replace

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Vectors
from wpcn_sim.core.solver.beams import least_power
from wpcn_sim.core.solver.beams.best import Best
from wpcn_sim.core.solver.beams.climbing import Valuation, climb, harvests
from wpcn_sim.core.solver.beams.span import Span, Transmission, widened
from wpcn_sim.core.solver.beams.steering import power_range
from wpcn_sim.core.solver.candidates import Candidates
from wpcn_sim.core.solver.dual_decomposition.harvest_then_transmit import HarvestThenTransmit
from wpcn_sim.core.solver.dual_decomposition.search import MOST_SMOOTHING, DualSearch
from wpcn_sim.core.solver.dual_decomposition.subproblems import soft_maximum
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Duals
from wpcn_sim.core.solver.tolerances import BEAM_GAP, SMALL_DIVISOR

_OWN_STARTS = 4
"""A sum climbs from the own beams of so many users in each epoch."""
_OWN_STARTS_IF_FAIR = 8
"""A fair objective of the block has more, since its weights are not yet known when they are chosen."""
_STEPS = 8
"""Of each climb, between two solves."""
_STEPS_IF_ALONE = 20
"""Where only one start is climbed."""
_MOST_ROUNDS = 6
_SETTLED = BEAM_GAP / 2
"""The rounds end when one adds less than this share to the objective."""
_CANDIDATES_GAP = 1e-4
"""The weights over the candidate set are found to this gap, which leaves few epochs undecided."""
_MORE_DAMPING = 3.0
"""After a climb that did no good, the marginal values' elasticity is multiplied by this, so that the next stays nearer.
"""
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, modulo 1, fill the unit interval evenly."""


def search(best: Best, span: Span, programme: Programme) -> None:
    """Improve `best`, which holds the envelopes' beams."""
    lifting = _lifting(span)
    if programme.objective.fair:
        best.try_beam(lifting.beam)
    if programme.is_fair_in_each_epoch:
        _climb_alone(best, span, programme)
    else:
        _climb_together(best, span, programme, lifting)


def _lifting(span: Span) -> Transmission:
    """The least power, and its beam, that brings every user to its hull's first corner, where it is most efficient."""
    first_corners = np.array([[hull.x[1]] for hull in span.hulls])
    targets = np.where(span.full_gains > 0, first_corners / (span.full_gains + SMALL_DIVISOR), 0.0)
    power, beam = least_power.cheapest(span.directions, span.adjoints, targets)
    beam[power == 0, 0, 0] = 1.0  # No user has a channel, and any beam will do.
    return Transmission(power, beam)


def _valuation(span: Span, duals: Duals) -> Valuation:
    return Valuation(span.marginal_value(duals.weights, duals.nu).of_harvest, duals.lam)


def _own_powers(span: Span, valuation: Valuation, powers: tuple[Array, Array]) -> Array:
    """(K, M) the power that would pay best if one user had the whole beam, and at least that of its first corner."""
    slopes = valuation.lam / (valuation.marginal_value * span.full_gains + SMALL_DIVISOR)
    inputs = [np.maximum(hull.touching(row), hull.x[1]) for hull, row in zip(span.hulls, slopes, strict=True)]
    return np.asarray(np.clip(np.array(inputs) / (span.full_gains + SMALL_DIVISOR), *powers))


def _own_beams(span: Span, valuation: Valuation, powers: tuple[Array, Array], is_fair: bool) -> list[Transmission]:
    """Beams that are aimed at one user in each epoch, for the most promising users.

    For a sum, those are of the highest merit. For fairness, their channels are the best against their own means.
    """
    epochs = np.arange(span.block.epochs)
    own_powers = _own_powers(span, valuation, powers)

    def aimed_at(users: Index) -> Transmission:
        return Transmission(own_powers[users, epochs], span.aimed_at(users))

    if is_fair:
        prospect = span.full_gains / (span.full_gains.mean(axis=1, keepdims=True) + SMALL_DIVISOR)
    else:
        each_user = (aimed_at(np.full_like(epochs, user)) for user in range(len(own_powers)))
        prospect = np.array([_merit(span, sent, valuation) for sent in each_user])
    ranked = np.argsort(-prospect, axis=0, kind="stable")
    return [aimed_at(users) for users in ranked[: _OWN_STARTS_IF_FAIR if is_fair else _OWN_STARTS]]


def _merit(span: Span, sent: Transmission, valuation: Valuation) -> Array:
    merit, _ = valuation.of(harvests(span, sent), sent.power)
    return merit


def _present(best: Best, span: Span) -> Transmission:
    """The best so far. Where the BS is off, a better beam may switch it on, so it starts from the highest power."""
    return Transmission(np.where(best.shares.power > 0, best.shares.power, span.highest_power), best.beam)


def _climb_alone(best: Best, span: Span, programme: Programme) -> None:
    """For fairness in each epoch, where a user's marginal value falls as it gets more."""
    damping = np.ones(span.block.epochs)
    for _ in range(_MOST_ROUNDS):
        before = best.value
        present = _present(best, span)
        marginal_value = span.marginal_value(best.duals.weights, best.duals.nu)
        elasticity = damping * span.elasticity(marginal_value, programme.objective.alpha or 1.0)
        valuation = Valuation(marginal_value.of_harvest, best.duals.lam, harvests(span, present), elasticity)
        powers = power_range(span, programme, best.shares)
        best.try_beam(climb(span, present, valuation, powers, _STEPS_IF_ALONE).beam)
        damping = np.where(best.value > before, damping, damping * _MORE_DAMPING)
        if _has_settled(before, best.value):
            break


def _climb_together(best: Best, span: Span, programme: Programme, lifting: Transmission) -> None:
    """For a sum, or a fair objective of the block."""
    is_fair = programme.objective.fair
    duals = best.duals
    powers = power_range(span, programme, best.shares)
    starts = [_present(best, span), lifting._replace(power=np.clip(lifting.power, *powers))]
    starts += _own_beams(span, _valuation(span, duals), powers, is_fair)
    unclimbed = starts if is_fair else []  # A climb at poor weights may leave a user out for good.
    if is_fair:
        duals, _ = _multipliers_over(starts, span, programme, duals)

    previous = np.zeros_like(best.value)
    for _ in range(_MOST_ROUNDS):
        valuation = _valuation(span, duals)
        starts = [climb(span, start, valuation, powers, _STEPS) for start in starts]
        options = starts + unclimbed
        if is_fair:
            duals, smoothing = _multipliers_over(options, span, programme, duals)
            trial = best.try_beam(_chosen(options, span, _valuation(span, duals), smoothing))
        else:
            trial = best.try_beam(_chosen(options, span, valuation, smoothing=0.0))
            duals = best.duals
            powers = power_range(span, programme, best.shares)
        if _has_settled(previous, trial.value):
            break
        previous = trial.value


def _multipliers_over(
    options: list[Transmission], span: Span, programme: Programme, last: Duals
) -> tuple[Duals, float]:
    """The multipliers if each epoch may mix the options, and their smoothing parameter. If a user has none, `last`
    stays.

    A given τ0 is left out here. That only makes the choice of beams a little worse.
    """
    block = replace(span.block, harvest_time=None)
    yields = np.stack([replace(block, gains=span.gains(beam)).yields(power) for power, beam in options], axis=1)
    powers = np.array([option.power for option in options])
    someone_harvests = np.asarray(yields.any(axis=0))
    candidates = Candidates(block, block, powers, yields).keeping(someone_harvests)
    if not candidates.harvesting_users().all():
        return last, 0.0
    budget = block.limits.average_power if programme.fixed_power is None else np.inf
    weights = programme.objective.first_weights(len(yields))
    dual_search = DualSearch(
        HarvestThenTransmit.initial(candidates, weights / weights.max(), budget, MOST_SMOOTHING),
        programme.objective,
        budget,
    )
    dual_search.solve(_CANDIDATES_GAP)
    subproblems = dual_search.subproblems
    norm = dual_search.norm(subproblems)
    duals = Duals(subproblems.weights[:, None] / norm, subproblems.lam / norm, subproblems.nu() / norm)
    return duals, subproblems.smoothing / norm


def _chosen(options: list[Transmission], span: Span, valuation: Valuation, smoothing: float) -> Vectors:
    """Each epoch's (M, n, n) beam of the highest merit. At a smoothing parameter, epochs near a tie take turns."""
    merits = np.array([_merit(span, option, valuation) for option in options])
    choice = merits.argmax(axis=0)
    if smoothing > 0:
        _, shares = soft_maximum(merits, smoothing)
        # Each epoch draws an option with these shares as its odds. Evenly spread numbers stand in for random ones.
        uniforms = (0.5 + _GOLDEN * np.arange(span.block.epochs)) % 1
        thresholds = shares.cumsum(axis=0)[:-1]
        choice = np.count_nonzero(thresholds < uniforms, axis=0)
    beam = widened(options[0].beam).copy()
    for index, option in enumerate(options):
        beam[choice == index] = widened(option.beam[choice == index])
    return beam


def _has_settled(before: Array, after: Array) -> bool:
    return bool(after.mean() <= before.mean() * (1 + _SETTLED))
