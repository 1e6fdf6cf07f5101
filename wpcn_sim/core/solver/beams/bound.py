"""A bound on the objective for all beams (method.md, "Optimal beams", step 3).

Problem: bound what any beams, powers and times can give, from the multipliers w, λ and ν of a solve for one beam.

Method: as for fixed gains, an epoch gives at most τ0·weighted_yield + (1 − τ0)·ν, where the weighted yield is Σk
marginal_value·φk(hkᴴQhk·p). Replace each φk by a tangent above it, bk + sk·x. The weighted yield is then at most base +
rise·p, whatever the beam, with

    base = Σk marginal_value·bk,    rise = the largest eigenvalue of G = Σk marginal_value·sk·hk·hkᴴ.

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
    nu: Array
    """(M,) the ν at which the steps ended."""


class _YieldLine(NamedTuple):
    """A line above each epoch's weighted yield as a function of p. Both fields are (M,)."""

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
        duals = duals._replace(nu=np.maximum(duals.nu + step, duals.nu / _LONGEST_FALL))
        after = _certificates(span, programme, duals, slopes)
        for first, second in zip(before.at_vertices, after.at_vertices, strict=True):
            mixtures = first + _MIXTURES * (second - first)  # (mixtures, vertices, M)
            bound = np.minimum(bound, mixtures.max(axis=1).min(axis=0))
        before = after
    if programme.each_epoch and programme.objective.fair:  # One user without a channel makes the epoch worth 0.
        bound[(span.full_gains * span.block.uplink == 0).any(axis=0)] = 0.0
    return Bound(bound, duals.nu)


def _certificates(span: Span, programme: Programme, duals: Duals, slopes: Array) -> _Certificates:
    """The certificates of the given tangents, and, if the power is free, of those with rise = λ.

    With rise = λ, power just pays its multiplier. A high peak power then doesn't magnify the error in the slopes.
    """
    marginal_value = span.marginal_value(duals.weights, duals.nu).of_harvest
    gradient = span.directions @ (span.adjoints * (marginal_value * slopes * span.full_gains).T[:, :, None])
    eigenvalue = np.maximum(np.linalg.eigvalsh(gradient)[:, -1], TINY)

    def line_with_slopes_times(factor: Array | float) -> _YieldLine:
        intercepts = span.envelopes.intercept(slopes * factor)
        return _YieldLine(base=np.einsum("km,km->m", marginal_value, intercepts), rise=eigenvalue * factor)

    as_given = line_with_slopes_times(1.0)
    lines = [as_given]
    if programme.fixed_power is None:
        lines.append(line_with_slopes_times(np.minimum(duals.lam, _STEEPEST * eigenvalue) / eigenvalue))

    excess = np.min([_excess(span, duals, line) for line in lines], axis=0)
    if programme.each_epoch and programme.fixed_power is None:
        # An epoch whose own budget binds can take the rise as its λ, and then earns the base.
        excess = np.where(duals.lam > 0, as_given.base - duals.nu, excess)
    return _Certificates([_at_vertices(span, programme, duals, line) for line in lines], excess)


def _excess(span: Span, duals: Duals, line: _YieldLine) -> Array:
    """(M,) the most of weighted yield − λ·p − ν over the powers."""
    return line.base + span.highest_power * np.maximum(line.rise - duals.lam, 0.0) - duals.nu


def _at_vertices(span: Span, programme: Programme, duals: Duals, line: _YieldLine) -> Array:
    """(vertices, M): τ0·weighted_yield + (1 − τ0)·ν at each vertex of the allowed τ0 and p·τ0."""
    budget = span.block.limits.average_power
    nu = duals.nu
    if programme.harvest_time is not None:  # The power is then given too, so there is one vertex.
        return np.array([nu + programme.harvest_time * _excess(span, duals, line)])

    if programme.each_epoch and programme.fixed_power is None:

        def charging_as_long_as_allowed(power: Array) -> Array:
            return nu + budget / np.maximum(power, budget) * (line.base + line.rise * power - nu)

        throughout = charging_as_long_as_allowed(np.minimum(budget, span.highest_power))
        return np.array([nu, throughout, charging_as_long_as_allowed(span.highest_power)])

    # Over a block the budget is priced, which adds λ·(P_avg − p·τ0). At a fixed power, λ = 0.
    at_highest_power = line.base + span.highest_power * (line.rise - duals.lam)
    return np.asarray(np.array([nu, line.base, at_highest_power]) + duals.lam * budget)
