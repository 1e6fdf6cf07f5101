"""The times that give the best sum rate in each epoch, at a given power, where its floors can be kept.

Write z = (1 − τ0)/τ0 for the uplink time, and tk = τk/τ0 = yk/(Ck − 1) for the slots, per unit of charging.

1. At a given z, user k keeps its floor up to the Ck with (Ck − 1)/ln Ck = yk/(rk·(1 + z)). That sets its least slot.
2. The users for whom that isn't the limit share one C, at which the slots fill z.
3. The best z has Σ yk/(Ck·Lk) = 1, with the marginal rate L = ln C − 1 + 1/C, unless the limit on τ0 comes first. That
   sum rises with z, and Newton's method finds the root inside a bracket.

See "Rate floors and energy" in docs/development/method.md. Rates are in nats, and there are K users and n epochs.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.solver.bisection import MOST_NEWTON_STEPS, NewtonBracket
from wpcn_sim.core.solver.each_epoch.tdma import LEAST_YIELD, Charging
from wpcn_sim.core.solver.each_epoch.user_snrs import HIGHEST_D, UserSnrs
from wpcn_sim.core.solver.tolerances import LAST_DIGITS, SMALL_DIVISOR, TINY

_SETTLED = 1e-10
"""Step 3 ends when its sum is this close to 1. The bound's error is of the first order in that."""
_LONGEST_STEP = 3.0
"""No Newton step changes ln z by more than this."""


class Times(NamedTuple):
    """The fields are those of `tdma.Split`. The least weight is 1."""

    harvest_time: Array
    user_time: Array
    weights: Array
    marginal_value: Array
    nu: Array


class _Shared(NamedTuple):
    """Steps 1 and 2, at one z."""

    log_c: Array
    """(K, n) ln Ck."""
    binds: Mask
    """(K, n) the users who are at their floors."""
    fits: Mask
    """(n,) whether the least slots fit into z."""


def times_with_floors(yields: Array, floors: Array, charging: Charging, start: Array) -> Times:
    """For (K, n) yields and floors. `start` is an (n,) z at which the floors can be kept."""
    yields = np.maximum(yields, LEAST_YIELD)
    least = (1 - charging.longest) / charging.longest
    uplink = least if charging.exact else _best_uplink(yields, floors, np.maximum(start, least), least)
    users = UserSnrs(_share(yields, floors, uplink).log_c, 0.0)
    harvest_time = np.minimum(1 / (1 + uplink), charging.longest)
    nu = users.marginal_rate.max(axis=0)
    weights = nu / users.marginal_rate
    slots = yields / users.draw
    user_time = slots * (harvest_time * uplink / slots.sum(axis=0))
    return Times(harvest_time, user_time, weights, marginal_value=weights / users.exp_d, nu=nu)


def _best_uplink(yields: Array, floors: Array, start: Array, least: Array) -> Array:
    """Step 3: the (n,) z, which is at least `least`."""
    best = start.copy()  # The last z at which the floors fitted.
    bracket = NewtonBracket(low=np.zeros_like(start), high=np.full_like(start, np.inf), floor=least)
    uplink = start
    active: Index = np.arange(start.size)
    for count in range(MOST_NEWTON_STEPS):
        part = yields.take(active, axis=1)
        shared = _share(part, floors.take(active, axis=1), uplink)
        excess, slope = _condition(part, shared, uplink)
        # The z at which the floors fit are an interval, so one that doesn't fit lies beyond the root.
        too_short = np.where(shared.fits, excess < 0, uplink < best[active])
        best[active] = np.where(shared.fits, uplink, best[active])
        bracket = bracket.narrowed(uplink, root_is_above=too_short)

        is_root = shared.fits & (np.abs(excess) < _SETTLED)
        unsolved = np.flatnonzero(~(is_root | bracket.is_closed()))
        if unsolved.size == 0:
            break
        proposal = uplink * np.exp(np.clip(-excess / slope, -_LONGEST_STEP, _LONGEST_STEP))
        uplink = bracket.next_trial(proposal, count, trusted=shared.fits).take(unsolved)
        bracket = bracket.take(unsolved)
        active = active.take(unsolved)
    return best


def _share(yields: Array, floors: Array, uplink: Array) -> _Shared:
    """Steps 1 and 2, at the (n,) z. Each user who joins those at their floors leaves the others less time."""
    highest_log_c = _log_c_at_floor(yields / (floors * (1 + uplink) + SMALL_DIVISOR))
    highest_snr = np.expm1(highest_log_c)
    least_slots = yields / highest_snr
    binds = np.zeros(yields.shape, dtype=np.bool_)
    while True:
        time_left = uplink - (least_slots * binds).sum(axis=0)
        snr = (yields * ~binds).sum(axis=0) / np.maximum(time_left, LAST_DIGITS * uplink)
        joining = (highest_snr < snr) & ~binds
        if not joining.any():
            break
        binds |= joining
    log_c = np.where(binds, highest_log_c, np.log1p(snr))
    return _Shared(log_c, binds, fits=least_slots.sum(axis=0) <= uplink)


def _log_c_at_floor(ratio: Array) -> Array:
    """The root u > 0 of (e^u − 1)/u = ratio. For a ratio of 1 or less no slot is long enough, and u is next to 0."""
    target = np.log(np.clip(ratio, 1 + LAST_DIGITS, np.exp(HIGHEST_D)))
    log_c = np.minimum(2 * target, target + np.log1p(2 * target))  # Both lie above the root.
    for _ in range(4):  # Newton's steps, for the logarithm of the equation, whose slope is between 1/2 and 1.
        snr = np.expm1(log_c)
        slope = np.clip(1 + 1 / snr - 1 / log_c, 0.5, 1.0)
        log_c = np.maximum(log_c - (np.log(snr / log_c) - target) / slope, target)
    return np.asarray(log_c)


def _condition(yields: Array, shared: _Shared, uplink: Array) -> tuple[Array, Array]:
    """The (n,) ln Σ yk/(Ck·Lk), and its slope in ln z."""
    users = UserSnrs(shared.log_c, 0.0)
    weighted_yields = yields / (users.exp_d * users.marginal_rate)
    slots = yields / users.draw
    # How fast each ln Ck falls as z grows: by step 1 at a floor, and otherwise as the time left for the others grows.
    shrinkage = slots * users.exp_d / users.draw  # −∂tk/∂ln Ck
    fall_at_floor = 1 / (users.loss_slope() * (1 + uplink))
    time_gained = 1 - (shrinkage * fall_at_floor * shared.binds).sum(axis=0)
    common_fall = time_gained / ((shrinkage * ~shared.binds).sum(axis=0) + SMALL_DIVISOR)
    fall = np.where(shared.binds, fall_at_floor, common_fall)
    total = weighted_yields.sum(axis=0)
    rise = (weighted_yields / total * (1 + users.log_marginal_rate_slope()) * fall).sum(axis=0)
    return np.log(total), np.maximum(uplink * rise, TINY**0.5)
