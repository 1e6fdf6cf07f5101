"""Run a scheme that decides epoch by epoch, knowing only the past and the present."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core.access import UNEVEN, Access
from wpcn_sim.core.arrays import Array, real_array
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Curves, harvested
from wpcn_sim.core.model import Network
from wpcn_sim.errors import InputError


@dataclass(frozen=True, slots=True)
class Decision:
    """What a scheme does in one epoch.

    Attributes:
        bs_power: the BS power while it charges, in watts.
        harvest_time: the charging share τ0.
        user_time: (K,) each user's uplink share τk.
        user_energy: (K,) what each user asks of its battery, in joules. It gets that, or all that it has if that is
            less. By default each user with a slot spends all, and the others keep theirs.
    """

    bs_power: float
    harvest_time: float
    user_time: ArrayLike
    user_energy: ArrayLike | None = None


@dataclass(frozen=True, slots=True)
class Now:
    """What a scheme knows as an epoch starts: (K,) gains and levels, and what is left with this epoch included."""

    downlink: Array
    uplink: Array
    level: Array
    """In joules, before this epoch's harvest."""
    budget_left: float
    """The joules that the BS may still send in this block."""
    epochs_left: int
    _curves: Curves

    def harvest(self, power: ArrayLike) -> Array:
        """The (K,) watts that the users harvest while the BS sends `power`. For V powers it is (V, K)."""
        powers = real_array("power", power)
        if not 0 <= powers.min() <= powers.max() < inf:
            raise InputError("power must be finite and not negative")
        return _output(self._curves, powers[..., None] * self.downlink)


def _output(curves: Curves, incident: Array) -> Array:
    """For (..., K) inputs. A single curve is everyone's."""
    if len(curves) == 1:
        return curves[0].output(incident)
    return harvested(curves, incident.reshape(-1, len(curves)).T.copy()).T.reshape(incident.shape)


def play(
    decide: Callable[[Now], Decision], network: Network, curves: Curves, access: Access
) -> tuple[Array, Array, Array, Array]:
    """(M,) powers and charging shares, and (M, K) slots and the energies that were spent."""
    (users, epochs), devices, peak = network.downlink.shape, network.devices, network.limits.peak_power
    curves = curves[:1] if len(set(curves)) == 1 else curves
    downlink, uplink, duration = network.downlink.T.copy(), network.uplink.T.copy(), devices.epoch_duration
    capacity, level = np.array(devices.battery or inf), np.zeros(users)
    budget = network.limits.average_power * epochs * duration
    powers, charging, slots, spent = (
        np.zeros(epochs),
        np.zeros(epochs),
        np.zeros((epochs, users)),
        np.zeros((epochs, users)),
    )
    for epoch in range(epochs):
        # It gets copies, since a view would lead to the later epochs.
        decision = decide(
            Now(downlink[epoch].copy(), uplink[epoch].copy(), level.copy(), budget, epochs - epoch, curves)
        )
        power, time, slots[epoch], asked = _checked(decision, epoch, users, peak, access)
        if power * time * duration > budget:
            time = budget / (power * duration)
        if power * time:
            budget = max(budget - power * time * duration, 0.0)
            level = np.minimum(level + _output(curves, power * downlink[epoch]) * (time * duration), capacity)
        powers[epoch], charging[epoch] = power, time
        spent[epoch] = level * (slots[epoch] > 0) if asked is None else np.minimum(level, asked)
        level = level - spent[epoch] if devices.battery else np.zeros(users)
    return powers, charging, slots, spent


def _checked(
    decision: Any, epoch: int, users: int, peak: float, access: Access
) -> tuple[float, float, Array, Array | None]:
    def refuse(rule: str) -> NoReturn:
        raise InputError(f"{rule}, but epoch {epoch} (counted from 0) has {decision!r:.300}")

    def each_user(name: str, given: Any) -> Array:
        values = real_array(name, given)
        if values.shape != (users,):
            refuse(f"{name} must have one value for each of the {users} users")
        if not all(0 <= value < inf for value in values.tolist()):
            refuse(f"{name} must be finite and not negative")
        return values

    if not isinstance(decision, Decision):
        refuse("`decide` must return wpcn_sim.Decision(bs_power, harvest_time, user_time)")
    power, time = real_array("bs_power", decision.bs_power), real_array("harvest_time", decision.harvest_time)
    if power.ndim or time.ndim or not (0 <= float(power) < inf and float(time) >= 0):
        refuse("bs_power and harvest_time must be single numbers, finite and not negative")
    if float(power) > peak * (1 + SLACK):
        refuse(f"bs_power must not exceed the peak power of {peak:g} W")
    slots = each_user("user_time", decision.user_time)
    if (uneven := access.uneven(slots)) is not None and uneven.any():
        refuse(UNEVEN)
    if float(time) + float(access.airtime(slots)) > 1 + SLACK:
        refuse("the time shares (harvest_time and user_time) must sum to at most 1")
    asked = None if decision.user_energy is None else each_user("user_energy", decision.user_energy)
    return float(power), float(time), slots, asked
