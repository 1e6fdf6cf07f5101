"""Ju and Zhang's common throughput: at a fixed power, all users get one rate in every epoch, as high as it can be.

Each epoch has weights of its own, wk = 1/level, which make its ν equal to 1. The weakest user's level fixes the rate,
the rate fixes the other levels, and the optimum has Σ wk·xk·φk/Ck = 1.
"""

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.model import Array, Remarks
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.lambert import drained_log_gain, level_of
from wpcn_sim.core.solver.shares import Answer, Shares
from wpcn_sim.core.solver.tolerances import FIXED_POWER_GAP, SMALL_DIVISOR, UNRESOLVED

_STEPS = 80


def at_power(block: Epochs, power: Array) -> Answer:
    """An epoch in which a user harvests nothing has a common rate of 0, so the BS is off in it."""
    yields, drains = block.yields(power), block.drains()
    on = np.flatnonzero(yields.min(axis=0) > SMALL_DIVISOR)
    slots, bound = np.zeros_like(yields), np.zeros_like(power)
    slots[:, on], bound[on] = _slots(yields[:, on], 0 * yields[:, on] if drains is None else drains[:, on])
    busy = slots.sum(axis=0)
    shares = Shares.divide(power, 1 / (1 + busy), busy / (1 + busy), slots)
    value = float(TDMA.rates(shares.user_time, yields * shares.harvest_time, drains).min(axis=0).mean())
    most = float(bound.mean())
    return Answer(shares, value, most, Remarks(1 - value / most if most else 0.0))


def _slots(yields: Array, drains: Array) -> tuple[Array, Array]:
    """(K, n) slots per unit of charging time, and a bound on each epoch's rate."""
    least = drained_log_gain(np.zeros_like(drains), drains)  # The ln C at which a joule carries most.
    weakest = (yields * np.exp(-least)).argmin(axis=0), np.arange(yields.shape[1])
    own_yield, own_drain = yields[weakest], drains[weakest]
    level = np.log1p(own_yield * np.exp(-least[weakest]))
    log_c = None
    for _ in range(_STEPS):
        own = drained_log_gain(level, own_drain)
        rate = own_yield * own / (np.expm1(own) + own_drain)
        log_c = _log_gains(np.log(yields / rate), drains, least, log_c)
        log_c[weakest] = own
        levels = np.maximum(level_of(log_c, drains), SMALL_DIVISOR)
        levels[weakest] = level
        stretch = drains * np.exp(-log_c) - np.expm1(-log_c)
        incomes = yields * np.exp(-log_c) / levels
        income = incomes.sum(axis=0)
        if np.abs(income - 1).max(initial=0.0) < FIXED_POWER_GAP:
            break
        # Newton's step on ln(income) in ln(level). All users' rates move alike, which ties their ln C together.
        rises = log_c * stretch * (level / levels) * level / (own * stretch[weakest] ** 2)
        slope = (incomes / income * (1 + stretch / levels) * rises).sum(axis=0)
        level = level * np.exp(np.clip(np.log(income) / slope, -1.5, 1.5))
    return rate / log_c, np.maximum(income, 1.0) / (1 / levels).sum(axis=0)


def _log_gains(target: Array, drains: Array, least: Array, guess: Array | None) -> Array:
    """The ln C above `least` with ln((C − 1 + c)/ln C) = target. That is convex, so Newton's steps fall to it."""
    target = np.maximum(target, 0.0)
    log_c: Array = 2 * target + least + SMALL_DIVISOR**0.5 if guess is None else guess
    for _ in range(_STEPS):
        span = np.expm1(log_c) + drains
        excess = np.log(span / log_c) - target
        slope = np.maximum(level_of(log_c, drains), SMALL_DIVISOR) * np.exp(log_c) / (span * log_c)
        unsolved = np.abs(excess) > UNRESOLVED * (1 + target)
        if not unsolved.any():
            break
        log_c = np.clip(log_c - unsolved * excess / slope, least + (log_c - least) / 16, 2 * log_c + 1)
    return log_c
