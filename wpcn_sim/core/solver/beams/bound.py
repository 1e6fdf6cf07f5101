"""A bound on the objective for all beams (method.md, "Optimal beams", step 3).

Problem: bound what any beams, powers and times can give, from the prices w, λ and ν of a solve for one beam.

Method: as for fixed gains, an epoch gives at most τ0·income + (1 − τ0)·ν, where the income is Σk worth·φk(hkᴴQhk·p).
Replace each φk by a tangent above it, bk + sk·x. The income is then at most base + rise·p, whatever the beam, with

    base = Σk worth·bk,    rise = the largest eigenvalue of G = Σk worth·sk·hk·hkᴴ.

That makes the bound linear in τ0 and p·τ0, so it is highest at a vertex of the region that they may lie in. Its values
at those vertices are a certificate. Any ν and any tangents give one, and so does any mixture of two certificates.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Duals
from wpcn_sim.core.solver.tolerances import TINY

_MIXTURES = np.linspace(0, 1, 9)[:, None, None]
"""The shares of the second certificate that are tried in a mixture of two."""
_SHORTEST_CHARGING = 0.05
"""The τ0 that is assumed of an epoch in which the BS is off or nearly so. A better beam may switch it on."""
_FIRST_OVERSHOOT = 2
"""The first step on ν is this many times Newton's, so that the best ν lies between the two that are mixed."""
_LONGEST_FALL = 10
"""A step divides ν by at most this, which keeps it positive."""
_STEEPEST = 1e6
"""The tangents' slopes are scaled by at most this, which keeps them finite where G is next to 0."""


class Bound(NamedTuple):
    of_epochs: Array
    """(M,) values whose mean is the bound. For the epoch's horizon, each bounds its own epoch."""
    profit: Array
    """(M,) the ν at which the steps ended."""


class _Income(NamedTuple):
    """A line above each epoch's income as a function of p. Both fields are (M,)."""

    base: Array
    rise: Array


class _Certificates(NamedTuple):
    """What one ν proves."""

    at_vertices: list[Array]
    """A (vertices, M) certificate for each choice of tangents. Its largest value in an epoch bounds that epoch."""
    excess: Array
    """(M,) how much more than ν charging could earn. It is 0 at the best ν."""


def for_all_beams(
    span: Span, programme: Programme, duals: Duals, slopes: Array, harvest_time: Array, steps: int
) -> Bound:
    """The bound at these weights and this λ.

    `slopes` are the tangents' (K, M) sk, and `harvest_time` is the (M,) τ0 of the solve that gave `duals`. A better
    beam raises ν by about τ0 times the excess. That is Newton's step on ν. So many `steps` are taken, and the
    certificates before and after each are mixed.
    """
    before = _certificates(span, programme, duals, slopes)
    bound = np.full(span.block.epochs, np.inf)
    for count in range(steps):
        overshoot = _FIRST_OVERSHOOT if count == 0 else 1
        step = overshoot * np.maximum(harvest_time, _SHORTEST_CHARGING) * before.excess
        duals = duals._replace(profit=np.maximum(duals.profit + step, duals.profit / _LONGEST_FALL))
        after = _certificates(span, programme, duals, slopes)
        for first, second in zip(before.at_vertices, after.at_vertices, strict=True):
            mixtures = first + _MIXTURES * (second - first)  # (mixtures, vertices, M)
            bound = np.minimum(bound, mixtures.max(axis=1).min(axis=0))
        before = after
    if programme.each_epoch and programme.objective.fair:  # One user without a channel makes the epoch worth 0.
        bound[(span.full_gains * span.block.uplink == 0).any(axis=0)] = 0.0
    return Bound(bound, duals.profit)


def _certificates(span: Span, programme: Programme, duals: Duals, slopes: Array) -> _Certificates:
    """The certificates of the given tangents, and, if the power is free, of those with rise = λ.

    With rise = λ, power just pays its price. A high peak power then doesn't magnify the error in the slopes.
    """
    worth = span.worth(duals.weights, duals.profit).of_harvest
    gradient = span.directions @ (span.adjoints * (worth * slopes * span.full_gains).T[:, :, None])
    eigenvalue = np.maximum(np.linalg.eigvalsh(gradient)[:, -1], TINY)

    def income_with_slopes_times(factor: Array | float) -> _Income:
        intercepts = span.envelopes.intercept(slopes * factor)
        return _Income(base=np.einsum("km,km->m", worth, intercepts), rise=eigenvalue * factor)

    as_given = income_with_slopes_times(1.0)
    incomes = [as_given]
    if programme.fixed_power is None:
        incomes.append(income_with_slopes_times(np.minimum(duals.price, _STEEPEST * eigenvalue) / eigenvalue))

    excess = np.min([_excess(span, duals, income) for income in incomes], axis=0)
    if programme.each_epoch and programme.fixed_power is None:
        # An epoch whose own budget binds can take the rise as its λ, and then earns the base.
        excess = np.where(duals.price > 0, as_given.base - duals.profit, excess)
    return _Certificates([_at_vertices(span, programme, duals, income) for income in incomes], excess)


def _excess(span: Span, duals: Duals, income: _Income) -> Array:
    """(M,) the most of income − λ·p − ν over the powers."""
    return income.base + span.highest_power * np.maximum(income.rise - duals.price, 0.0) - duals.profit


def _at_vertices(span: Span, programme: Programme, duals: Duals, income: _Income) -> Array:
    """(vertices, M): τ0·income + (1 − τ0)·ν at each vertex of the allowed τ0 and p·τ0."""
    budget = span.block.limits.average_power
    profit = duals.profit
    if programme.harvest_time is not None:  # The power is then given too, so there is one vertex.
        return np.array([profit + programme.harvest_time * _excess(span, duals, income)])

    if programme.each_epoch and programme.fixed_power is None:

        def charging_as_long_as_allowed(power: Array) -> Array:
            return profit + budget / np.maximum(power, budget) * (income.base + income.rise * power - profit)

        throughout = charging_as_long_as_allowed(np.minimum(budget, span.highest_power))
        return np.array([profit, throughout, charging_as_long_as_allowed(span.highest_power)])

    # Over a block the budget is priced, which adds λ·(P_avg − p·τ0). At a fixed power, λ = 0.
    at_highest_power = income.base + span.highest_power * (income.rise - duals.price)
    return np.asarray(np.array([profit, income.base, at_highest_power]) + duals.price * budget)
