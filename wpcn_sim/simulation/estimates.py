"""Measures with their 95% half-widths, where Student's interval of one mean isn't enough."""

import math
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.model import Array
from wpcn_sim.core.scoring import Means
from wpcn_sim.simulation.tally import Tally, student

_RARE = 5
"""Fewer events than this show too little spread to go by."""


class Estimate(NamedTuple):
    value: float
    width: float


def mean(tally: Tally, field: str, factor: float = 1.0) -> Estimate:
    at = Means._fields.index(field)
    return Estimate(factor * float(tally.values[at]), factor * float(tally.half_widths()[at]))


def share(estimate: Estimate, trials: int, whole: float = 1.0) -> Estimate:
    """Never narrower than the score interval of a Poisson count, so an unseen event isn't called impossible."""
    events = max(min(min(estimate.value, whole - estimate.value) / whole * trials, _RARE), 0)
    return Estimate(estimate.value, max(estimate.width, whole * (1.92 + 1.96 * math.sqrt(events + 0.96)) / trials))


def ratio(top: Tally, field: str, bottom: Tally, over: str) -> Estimate | None:
    """The ratio of two means over the same blocks, by the delta method. None if the second is 0."""
    i, j = Means._fields.index(field), Means._fields.index(over)
    if not bottom.values[j]:
        return None
    value = float(top.values[i]) / float(bottom.values[j])
    width = math.hypot(*(top.deviations()[:, i] - value * bottom.deviations()[:, j])) / float(bottom.values[j])
    return Estimate(value, width) if math.isfinite(value + width) else None


def _linearised(tally: Tally, value: float, gradient: Array) -> Estimate:
    return Estimate(value, float(np.linalg.norm(tally.of_users(tally.deviations()) @ gradient)))


def weighted_sum(tally: Tally, weights: Array) -> Estimate:
    return _linearised(tally, float(tally.of_users(tally.values) @ weights), weights)


def geometric_mean(tally: Tally) -> Estimate:
    rates = tally.of_users(tally.values)
    if not rates.all():
        return Estimate(0.0, 0.0)
    value = float(np.exp(np.log(rates).mean()))
    return _linearised(tally, value, value / rates / rates.size)


def jain_index(tally: Tally) -> Estimate | None:
    """With equal users the gradient vanishes, and noise only lowers the index. So its mean effect is added."""
    rates = tally.of_users(tally.values)
    if not rates.any():
        return None
    shares = rates / rates.max()
    total, squares = shares.sum(), (shares**2).sum()
    value = float(total**2 / (shares.size * squares))
    linear = _linearised(tally, value, 2 * value * (1 / total - shares / squares) / rates.max()).width
    deviations = tally.of_users(tally.deviations())
    errors = deviations / rates.max() / student(max(len(deviations) - 1, 1))
    uneven = errors - errors.sum(axis=1, keepdims=True) * shares / total
    return Estimate(value, linear + value * float((uneven**2).sum() / squares))


def lowest_rate(tally: Tally) -> Estimate:
    """The lowest of several close estimates lies below the lowest true rate, so their risk is shared (Bonferroni)."""
    rates, errors = tally.of_users(tally.values), tally.of_users(tally.standard_errors())
    weakest, freedom = int(rates.argmin()), max(tally.blocks - 1, 1)
    value, width = float(rates[weakest]), student(freedom) * float(errors[weakest])
    if tally.blocks >= _RARE and value - tally.means.lowest_rate <= width / 100:
        return Estimate(value, width)  # The same user is weakest in every block, or all are alike in each.
    reach = student(freedom, 0.025 / rates.size) * errors
    rivals = errors[rates - reach <= (rates + reach).min()]
    # Rates are skewed, so an estimate that is low by chance has a low error too. Its rivals' errors show that.
    typical = np.maximum(errors, np.sqrt(np.mean(rivals**2)))
    above = float((rates + student(freedom, 0.025 / rivals.size) * typical).min()) - value
    return Estimate(value, max(width, above, value - float((rates - student(freedom) * errors).min())))
