"""Run a scheme that decides epoch by epoch, knowing only the past and the present."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import battery
from wpcn_sim.core.access import UNEVEN, Access
from wpcn_sim.core.arrays import Array, real_array
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Curves, harvested
from wpcn_sim.core.model import Allocation, Network, Played, mark_played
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
    """The energy in each battery, in joules, before this epoch's harvest."""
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
    """The harvested watts for (..., K) incident powers. If there is only one curve, it is everyone's."""
    if len(curves) == 1:
        return curves[0].output(incident)
    by_user = incident.reshape(-1, len(curves)).T.copy()
    return harvested(curves, by_user).T.reshape(incident.shape)


def play(decide: Callable[[Now], Decision], network: Network, curves: Curves, access: Access) -> Allocation:
    """What the policy does in a block that starts with empty batteries. Its `user_energy` is what was really spent."""
    users, epochs = network.downlink.shape
    devices = network.devices
    duration = devices.epoch_duration
    if len(set(curves)) == 1:  # One call then serves all users.
        curves = curves[:1]
    downlink = network.downlink.T.copy()
    uplink = network.uplink.T.copy()
    capacity = np.array(devices.battery or inf)

    powers = np.zeros(epochs)
    charging = np.zeros(epochs)
    slots = np.zeros((epochs, users))
    asked = np.zeros((epochs, users))
    spent = np.zeros((epochs, users))
    level = np.zeros(users)
    budget = network.limits.average_power * epochs * duration
    for epoch in range(epochs):
        # It gets copies, since a view would lead to the later epochs.
        now = Now(downlink[epoch].copy(), uplink[epoch].copy(), level.copy(), budget, epochs - epoch, curves)
        decision = decide(now)
        try:
            power, time, slots[epoch], asked[epoch] = _checked(decision, users, network.limits.peak_power, access)
        except _BrokenRule as rule:
            raise InputError(f"{rule}, but epoch {epoch} (counted from 0) has {decision!r:.300}") from None
        if power * time * duration > budget:
            time = budget / (power * duration)
        if power * time:
            budget = max(budget - power * time * duration, 0.0)
            harvest = _output(curves, power * downlink[epoch]) * (time * duration)
            level = battery.charged(level, harvest, capacity)
        powers[epoch] = power
        charging[epoch] = time
        spent[epoch], level = battery.discharged(level, asked[epoch])
        if not devices.battery:
            level = np.zeros(users)

    allocation = Allocation(powers, charging, slots, user_energy=spent, **access.keys)
    mark_played(allocation, Played(spent.copy(), asked))
    return allocation


class _BrokenRule(Exception):
    """A rule that a decision breaks. The caller adds the epoch."""


class _Checked(NamedTuple):
    """A decision as plain numbers and (K,) arrays. A user who spends all asks for infinity."""

    power: float
    harvest_time: float
    slots: Array
    asked: Array


def _checked(decision: Any, users: int, peak: float, access: Access) -> _Checked:
    """Hold what `decide` returned to the rules of one epoch."""
    if not isinstance(decision, Decision):
        raise _BrokenRule("`decide` must return wpcn_sim.Decision(bs_power, harvest_time, user_time)")
    power = real_array("bs_power", decision.bs_power)
    time = real_array("harvest_time", decision.harvest_time)
    if power.ndim or time.ndim or not (0 <= float(power) < inf and float(time) >= 0):
        raise _BrokenRule("bs_power and harvest_time must be single numbers, finite and not negative")
    if float(power) > peak * (1 + SLACK):
        raise _BrokenRule(f"bs_power must not exceed the peak power of {peak:g} W")
    slots = _each_user("user_time", decision.user_time, users)
    uneven = access.uneven(slots)
    if uneven is not None and uneven.any():
        raise _BrokenRule(UNEVEN)
    if float(time) + float(access.airtime(slots)) > 1 + SLACK:
        raise _BrokenRule("the time shares (harvest_time and user_time) must sum to at most 1")
    if decision.user_energy is None:
        asked = np.where(slots > 0, inf, 0.0)
    else:
        asked = _each_user("user_energy", decision.user_energy, users)
    return _Checked(float(power), float(time), slots, asked)


def _each_user(name: str, given: Any, users: int) -> Array:
    """The (K,) values of the decision's field `name`, which must be finite and not negative."""
    values = real_array(name, given)
    if values.shape != (users,):
        raise _BrokenRule(f"{name} must have one value for each of the {users} users")
    if not all(0 <= value < inf for value in values.tolist()):
        raise _BrokenRule(f"{name} must be finite and not negative")
    return values
