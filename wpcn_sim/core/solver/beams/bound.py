"""A bound on the objective for all beams.

Under tangents to the curves, an epoch that charges at power p earns at most base + p·(G's largest eigenvalue). That
and the price ν of time make a certificate, as without beams. Any mixture of certificates is one too.
"""

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.solver.beams.span import Span
from wpcn_sim.core.solver.beams.tangents import Hull
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Duals
from wpcn_sim.core.solver.tolerances import TINY

_MIXES = np.linspace(0, 1, 9)[:, None, None]
_SHORTEST = 0.05
"""The charging share that is assumed of an epoch in which the BS is off."""


def for_all_beams(
    span: Span, programme: Programme, duals: Duals, slopes: Array, harvest_time: Array, tries: int
) -> Array:
    """(M,), whose mean is the bound. For the epoch's horizon, each bounds its own epoch.

    A better beam raises ν by only about τ0 times what it gains, so certificates at ν and well beyond that are mixed.
    Further `tries` are Newton's steps on ν.
    """
    last, gain = _certificates(span, programme, duals, slopes)
    mixed = []
    for reach in (2, 1, 1)[:tries]:
        step = reach * np.maximum(harvest_time, _SHORTEST) * gain
        duals = duals._replace(profit=np.maximum(duals.profit + step, duals.profit / 10))
        before, (last, gain) = last, _certificates(span, programme, duals, slopes)
        mixed += [(one + _MIXES * (other - one)).max(axis=1) for one, other in zip(before, last, strict=True)]
    hopeless = (span.strengths * span.block.uplink == 0).any(axis=0) & programme.each_epoch & programme.objective.fair
    return np.asarray(np.min(mixed, axis=(0, 1)) * ~hopeless)


def _certificates(span: Span, programme: Programme, duals: Duals, slopes: Array) -> tuple[list[Array], Array]:
    """Each is (n, M), whose largest is the bound. Also what the best beam gains over ν."""
    budget, top, (weights, price, profit) = span.block.limits.average_power, span.top, duals
    worth = span.worth(weights, profit).of_harvest
    gradient = span.directions @ (span.listeners * (worth * slopes * span.strengths).T[:, :, None])
    largest = np.maximum(np.linalg.eigvalsh(gradient)[:, -1], TINY)
    found, gains, untilted = [], [], None
    # With the tangents tilted so that power just pays its price, the peak doesn't magnify their error.
    for tilt in [1.0] if programme.fixed_power else [1.0, np.minimum(price, 1e6 * largest) / largest]:
        base = np.einsum("km,km->m", worth, span.each(Hull.intercept, slopes * tilt, span.strengths * top))
        rise = largest * tilt
        gains.append(base + top * np.maximum(rise - price, 0.0) - profit)
        if programme.harvest_time is not None:
            options = [profit + programme.harvest_time * gains[-1]]
        elif programme.each_epoch and not programme.fixed_power:
            untilted = base - profit if untilted is None else untilted  # Its own budget lets an epoch choose λ.
            powers = np.minimum(budget, top), top
            options = [profit, *(profit + budget / np.maximum(p, budget) * (base + rise * p - profit) for p in powers)]
        else:
            options = [each + price * budget for each in (profit, base, base + top * (rise - price))]
        found.append(np.array(options))
    return found, np.min(gains, axis=0) if untilted is None else np.where(price > 0, untilted, np.min(gains, axis=0))
