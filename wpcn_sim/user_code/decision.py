"""What a scheme does in one epoch, and the rules that it is held to."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core.access import UNEVEN, Access
from wpcn_sim.core.arrays import Array, real_array
from wpcn_sim.core.feasibility import SLACK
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


class _BrokenRule(Exception):
    """A rule that a decision breaks. The caller adds the epoch."""


class CheckedDecision(NamedTuple):
    """A decision as plain numbers and (K,) arrays. A user who spends all asks for infinity."""

    power: float
    harvest_time: float
    slots: Array
    asked: Array


def checked_decision(decision: Any, epoch: int, users: int, peak: float, access: Access) -> CheckedDecision:
    """Hold a decision to the rules of one epoch, and name the epoch if it breaks one."""
    try:
        return _checked(decision, users, peak, access)
    except _BrokenRule as rule:
        raise InputError(f"{rule}, but epoch {epoch} (counted from 0) has {decision!r:.300}") from None


def _checked(decision: Any, users: int, peak: float, access: Access) -> CheckedDecision:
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
    return CheckedDecision(float(power), float(time), slots, asked)


def _each_user(name: str, given: Any, users: int) -> Array:
    """The (K,) values of the decision's field `name`, which must be finite and not negative."""
    values = real_array(name, given)
    if values.shape != (users,):
        raise _BrokenRule(f"{name} must have one value for each of the {users} users")
    if not all(0 <= value < inf for value in values.tolist()):
        raise _BrokenRule(f"{name} must be finite and not negative")
    return values
