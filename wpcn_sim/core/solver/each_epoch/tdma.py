"""The best times in each epoch, for given yields.

User k's slot follows from its ln C. At the optimum, weight × level / rate^α is the same for all users. That ties every
ln C to one user's, the pivot's, which is set by the price of time. Newton's method moves all of them together.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.tolerances import EXACT, TINY

LEAST_YIELD = 1e-60
"""Stands for none, so that every price is finite."""
_HIGHEST = 300.0
"""A user at this ln C has no slot that a sum would notice."""
_SERIES = 1e-4
_SETTLED = 1e-6
"""A Newton step of this length leaves its square."""
_IN_STEP = 0.5
"""The pivot waits until the others are this close to where it wants them."""
_LONGEST_FALL = 4.0
_FREE_STEPS, _MOST_STEPS = 8, 150


class Charging(NamedTuple):
    """The (n,) limit on τ0. If it is `exact`, τ0 must equal it."""

    longest: Array
    exact: bool = False

    def bound(self, income: Array, profit: Array) -> Array:
        """The most of τ0·income + (1 − τ0)·profit."""
        return profit + self.longest * (income - profit if self.exact else np.maximum(income - profit, 0.0))


class Split(NamedTuple):
    """For any yields and times, the objective is at most τ0·Σ worth·yield + (1 − τ0)·profit."""

    harvest_time: Array
    user_time: Array
    value: Array
    bound: Array
    worth: Array
    profit: Array
    warm_start: Array
    """(K, n) ln C above its least, from which a solve for like yields can start."""
    weights: Array


class _Users:
    """Functions of d = ln C − `least`, which keep their digits. At the ln C of `least` a joule carries most."""

    def __init__(self, d: Array, least: Array | float) -> None:
        rise = np.expm1(d)
        excess = np.where(d < _SERIES, d * d * (0.5 + d / 6), rise - d)
        self.log_c, self.growth, self.span = d + least, rise + 1, rise + least
        self.level: Array = (self.log_c * rise - excess) / self.growth
        self._excess = excess

    def loss(self) -> tuple[Array, Array]:
        """ln of how much less a joule carries than it could, and the slope of that in d."""
        return np.log1p(self._excess / self.log_c), self.growth * self.level / (self.span * self.log_c)


def split(objective: Objective, yields: Array, drains: Array | None, charging: Charging, guess: Array | None) -> Split:
    least = 0.0 if drains is None else drained_log_gain(np.zeros_like(drains), drains) * (drains > 0)
    useful = np.maximum(yields * np.exp(-least), LEAST_YIELD)
    above = _solve(objective, useful, least, charging, guess)
    users, longest = _Users(above, least), charging.longest
    slots = useful / users.span
    busy = slots.sum(axis=0)
    time = longest if charging.exact else np.minimum(longest, 1 / (1 + busy))
    stretch = (1 - longest if charging.exact else np.maximum(1 - longest, busy / (1 + busy))) / busy
    slots *= stretch if drains is None else np.minimum(stretch, time)  # A longer slot would only burn more energy.
    weights = users.level.min(axis=0) / users.level
    norm = objective.norm(weights)
    weights /= norm
    worth, profit = weights * np.exp(-users.log_c), users.level.min(axis=0) / norm
    value = objective.score(TDMA.rates(slots, yields * time, drains))
    return Split(
        time, slots, value, charging.bound((worth * yields).sum(axis=0), profit), worth, profit, above, weights
    )


def _solve(objective: Objective, useful: Array, least: Array | float, charging: Charging, guess: Array | None) -> Array:
    """d, for the yields `useful` at the best ln C."""
    aversion, (users, count) = objective.aversion or 0.0, useful.shape
    merit = np.log(objective.first_weights(users)).reshape(users, -1) - (
        aversion if aversion < np.inf else 1.0
    ) * np.log(useful)
    pivot = merit.argmax(axis=0)
    offset = merit.max(axis=0) - merit
    uplink = (1 - charging.longest) / charging.longest + TINY  # The least, for each unit of charging time.
    if guess is None:
        total = users * useful if objective.fair else useful.sum(axis=0) + 0 * useful
        guess = np.log1p(total / (uplink if charging.exact else np.maximum(uplink, np.sqrt(total / 2))))
    # With circuit power time may be left over. Its price then falls until it no longer counts.
    floor = np.broadcast_to(EXACT * np.minimum(least, useful / (least + LEAST_YIELD)), useful.shape)[
        pivot, np.arange(count)
    ]
    found, d, active = np.empty_like(useful), np.minimum(guess, _HIGHEST), np.arange(count)
    reach, last = np.full(count, _LONGEST_FALL), np.zeros(count)
    for step in range(_MOST_STEPS):
        at, each = pivot * active.size + np.arange(active.size), _Users(d, least)
        steepness = each.span / (each.growth * each.level)  # Of ln(level).
        lag, follow = _lags(aversion, each, d, steepness, offset, at)
        moving = (d < _HIGHEST) | (lag <= 0)
        lag, follow = lag * moving, follow * moving
        slots = useful / each.span
        move = _pivot_step(slots, uplink, d * each.growth / each.span, lag, follow)
        if not charging.exact:
            incomes = useful / (each.growth * each.level)
            move = np.minimum(move, _pivot_step(incomes, 1.0, d * (1 + steepness), lag, follow))
        move = np.where(move > 0, np.log1p(np.maximum(move, 0.0)), move) * (np.abs(lag).max(axis=0) < _IN_STEP)
        if step >= _FREE_STEPS:  # A pivot that turns back is held closer, so that it can't cycle.
            reach, last = np.where(move * last < 0, reach / 2, reach), np.where(move == 0, last, move)
        own = d.take(at)
        move = np.clip(
            move, np.maximum(-reach, np.log((floor + TINY) / own)), np.minimum(reach, np.log(_HIGHEST / own))
        )
        moves = np.clip(lag + follow * move, -_HIGHEST / 10, _HIGHEST / 10)
        # Far up, the equations are straight in d, and a step in its logarithm would overshoot.
        d = np.minimum(np.minimum(d * np.exp(moves), d * (1 + np.abs(moves)) + 1), _HIGHEST)
        rest = np.flatnonzero(np.maximum(np.abs(moves), np.abs(lag)).max(axis=0) > _SETTLED)
        if 2 * rest.size <= active.size or step == _MOST_STEPS - 1:
            found[:, active] = d
            if rest.size == 0:
                break
            active, pivot = active[rest], pivot[rest]
            d, useful, offset, uplink, floor, reach, last = (
                values.take(rest, axis=-1) for values in (d, useful, offset, uplink, floor, reach, last)
            )
            least = least if isinstance(least, float) else least.take(rest, axis=1)
    return found


def _lags(aversion: float, each: _Users, d: Array, steepness: Array, offset: Array, at: Index) -> tuple[Array, Array]:
    """Each user's Newton step in ln d towards the pivot's marginal worth, and how its ln d follows the pivot's."""
    if aversion == np.inf:
        loss, slope = each.loss()
        slope *= d
        wanted, ease = loss.take(at) + offset, loss / slope
        return np.log(wanted / loss) * ease, slope.take(at) / wanted * ease
    marginal, slope = np.log(each.level), steepness
    if aversion:
        loss, rise = each.loss()
        marginal, slope = marginal + aversion * loss, slope + aversion * rise
    slope = slope * d
    return (marginal.take(at) + offset - marginal) / slope, slope.take(at) / slope


def _pivot_step(parts: Array, wanted: Array | float, decay: Array, lag: Array, follow: Array) -> Array:
    """The pivot's relative step that brings the sum of `parts` to `wanted`, if each falls by `decay` with its ln d."""
    total, pull = parts.sum(axis=0), parts * decay
    excess = total * (np.log(total) - np.log(wanted)) - np.einsum("kn,kn->n", pull, lag)
    step: Array = excess / np.maximum(np.einsum("kn,kn->n", pull, follow), EXACT**2 * total)
    return step
