"""Score an allocation on the curves the users have, and check that it is feasible."""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.harvesters import Curves, Table, harvested
from wpcn_sim.core.model import Allocation, Array, Limits, Mask
from wpcn_sim.errors import InputError

_SLACK = 1e-9


def uplink_rate(user_time: Array, energy: Array) -> Array:
    """τk·ln(1 + energy/τk) in nats, where energy = xk·φ·τ0. It is 0 for an empty slot."""
    rate: Array = energy / (user_time + 1e-200)
    np.log1p(rate, out=rate)
    rate *= user_time
    return rate


def user_rates(allocation: Allocation, gains: Array, curves: Curves, noise_power: float) -> Array:
    """The paper's r_k(i) for (K, M) gains, as (K, M) in bit/s/Hz."""
    return _rates(allocation, gains, harvested(curves, gains * allocation.bs_power), noise_power)


def _rates(allocation: Allocation, gains: Array, output: Array, noise_power: float) -> Array:
    rates = np.empty_like(gains)
    charge = allocation.harvest_time / noise_power
    for user, time in enumerate(allocation.user_time.T):
        np.multiply(uplink_rate(time, gains[user] * output[user] * charge), 1 / np.log(2), out=rates[user])
    return rates


class Means(NamedTuple):
    """One scheme's means over one block. Powers are in watts and rates in bit/s/Hz."""

    sum_rate: float
    power_used: float
    off_share: float
    peak_share: float
    harvested: float
    below_table: float
    above_table: float
    upper_bound: float
    duality_gap: float


def block_means(allocation: Allocation, gains: Array, curves: Curves, limits: Limits) -> Array:
    """The fields of `Means`, then each user's mean rate."""
    power, time = allocation.bs_power, allocation.harvest_time
    incident = gains * power
    output = harvested(curves, incident)
    rates = _rates(allocation, gains, output, limits.noise_power).mean(axis=1)
    below = above = 0.0
    output *= time
    for curve, x, energy in zip(curves, incident, output, strict=True):
        if isinstance(curve, Table):
            below += float(energy.compress(x < curve.input_power[0] * (1 - _SLACK)).sum())
            if curve.still_rising:  # The last point counts: an optimum that stops there is held back by the data.
                above += float(energy.compress(x > curve.flat_from * (1 - _SLACK)).sum())
    spent = power * time
    means = Means(
        sum_rate=float(rates.sum()),
        power_used=float(spent.mean()),
        off_share=float(np.count_nonzero(spent == 0) / time.size),
        peak_share=float(np.count_nonzero((spent > 0) & (power >= limits.peak_power * (1 - _SLACK))) / time.size),
        harvested=float(output.sum()) / time.size,
        below_table=below / time.size,
        above_table=above / time.size,
        upper_bound=allocation.upper_bound or 0.0,
        duality_gap=allocation.duality_gap or 0.0,
    )
    return np.concatenate([means, rates])


def check_shares(allocation: object, users: int, epochs: int) -> Allocation:
    """Return `allocation` if it has the right shapes and its time shares fit in their epochs."""
    if not isinstance(allocation, Allocation):
        raise InputError(
            f"expected wpcn_sim.Allocation(bs_power, harvest_time, user_time), not {type(allocation).__name__}"
        )
    for name, shape in (("bs_power", (epochs,)), ("harvest_time", (epochs,)), ("user_time", (epochs, users))):
        values = getattr(allocation, name)
        if values.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {values.shape}")
        _require(np.isfinite(values), values, f"{name} must be finite")
        _require(values >= 0, values, f"{name} must not be negative")
    total = allocation.harvest_time + allocation.user_time.sum(axis=1)
    _require(total <= 1 + _SLACK, total, "the time shares (harvest_time and user_time) must sum to at most 1")
    return allocation


def check_power(allocation: Allocation, limits: Limits) -> None:
    """Refuse an allocation that breaks the peak limit or the budget."""
    power, peak = allocation.bs_power, limits.peak_power
    _require(power <= peak * (1 + _SLACK), power, f"bs_power must not exceed the peak power of {peak:g} W")
    spent = np.cumsum(power * allocation.harvest_time) / power.size
    over = spent > limits.average_power * (1 + _SLACK)
    if over[-1]:
        raise InputError(
            f"the mean of bs_power * harvest_time must not exceed the average power of {limits.average_power:g} W, "
            f"but is {spent[-1]:.10g} W; the budget runs out in epoch {over.argmax()} (counted from 0)"
        )


def _require(holds: Mask, values: Array, rule: str) -> None:
    if not holds.all():
        at = np.unravel_index(holds.argmin(), holds.shape)
        raise InputError(f"{rule}, but epoch {at[0]} (counted from 0) has {values[at]:.10g}")
