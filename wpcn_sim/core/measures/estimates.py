"""Means over blocks, and functions of them, with their 95% half-widths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wpcn_sim.core.measures.tally import Tally, student
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.setting import Setting

BUDGET_SLACK = 1e-6
"""A search leaves up to this share of the budget out of `power_used_w`, in a way that no spread describes."""
_Z = 1.96
_RARE = 5
"""Fewer events than this show too little spread to go by."""
_NUDGE = 1e-4
"""The delta method takes its slope over this share of an error."""


class Estimate(NamedTuple):
    value: float
    width: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """One scheme's blocks at one sweep point. `asked` has the scenario's keys that add columns."""

    setting: Setting
    policy: Policy
    tally: Tally
    asked: Mapping[str, Any]
    peers: Mapping[str, "Evidence"]
    """All the point's schemes, by name."""

    def mean(self, field: str, factor: float = 1.0) -> Estimate:
        width = self.tally.half_widths()[self.tally.fields.index(field)]
        return Estimate(factor * self.tally[field], factor * float(width))

    def users(self) -> list[Estimate]:
        tally = self.tally
        return list(map(Estimate, tally.of_users(tally.values).tolist(), tally.of_users(tally.half_widths()).tolist()))

    def share(self, estimate: Estimate | None, can_vary: bool = True, whole: float = 1.0) -> Estimate | None:
        """Never narrower than the score interval of a Poisson count, so an unseen event isn't called impossible.

        The trials are the epochs, or the blocks if one draw of the positions decides all of a block.
        """
        channel = self.setting.channel
        if estimate is None or not can_vary or channel.static:
            return estimate
        trials = self.tally.blocks * (1 if channel.positions_per_block else channel.epochs)
        value, width = estimate.value / whole, estimate.width / whole
        events = max(min(value * trials, (1 - value) * trials, _RARE), 0)
        if channel.positions_per_block:  # A block seldom counts whole, so the spread says more than the mean.
            events = min(events, (width / _Z * trials) ** 2)
        return Estimate(estimate.value, whole * max(width, _Z * (_Z / 2 + math.sqrt(events + _Z**2 / 4)) / trials))

    def ratio(self, field: str, over: str, of: "Evidence | None" = None, plus: float = 0.0) -> Estimate | None:
        """field/(over + plus), by the delta method on the same blocks. None if that divides by 0."""
        top, bottom = self.tally, (of or self).tally
        if not (divisor := bottom[over] + plus):
            return None
        value = top[field] / divisor
        errors = top.deviations()[:, top.fields.index(field)] - value * bottom.deviations()[:, top.fields.index(over)]
        width = math.hypot(*errors) / divisor
        return Estimate(value, width) if math.isfinite(value + width) else None


def power_used(e: Evidence) -> Estimate | None:
    """Most blocks spend the whole budget, so their spread says little of the few that don't."""
    estimate, programme, channel = e.mean("power_used_w"), e.policy.programme, e.setting.channel
    if programme is None or programme.fixed_power is not None or channel.static:
        return estimate
    if channel.positions_per_block:  # At rare positions, the users saturate before the budget is spent.
        return e.share(estimate, whole=e.setting.limits.average_power)
    unspent = min(e.tally.worst("duality_gap"), BUDGET_SLACK) * estimate.value
    return Estimate(estimate.value, max(estimate.width, unspent))


def relative_gain(e: Evidence) -> Estimate | None:
    ratio = e.ratio("sum_rate", "sum_rate", of=e.peers[e.asked["relative_to"]])
    return ratio and Estimate(ratio.value - 1, ratio.width)


def energy_efficiency(e: Evidence) -> Estimate | None:
    """sum rate/(power used/amplifier efficiency + static power)."""
    efficiency = float(e.asked.get("amplifier_efficiency", 1.0))
    ratio = e.ratio("sum_rate", "power_used_w", plus=efficiency * e.asked.get("static_power", 0.0))
    return ratio and Estimate(efficiency * ratio.value, efficiency * ratio.width)


def objective_value(e: Evidence) -> Estimate | None:
    if e.policy.programme is None:
        return None
    objective = e.policy.programme.objective
    if not objective.fair or e.policy.programme.each_epoch or e.setting.channel.positions_per_block:
        return e.mean("objective_value")
    if not objective.smooth:
        return lowest_rate(e)
    rates, errors = e.tally.of_users(e.tally.values), e.tally.of_users(e.tally.deviations())
    value = float(objective.score(rates))
    return Estimate(value, float(np.linalg.norm(objective.score((rates + _NUDGE * errors).T) - value)) / _NUDGE)


def jain_index(e: Evidence) -> Estimate | None:
    """With equal users the gradient vanishes, and noise only lowers the index. So its mean effect is added."""
    if e.setting.channel.positions_per_block:  # Each block is a network with an index of its own.
        return e.ratio("jain_index", "has_rate")
    tally = e.tally
    rates = tally.of_users(tally.values)
    if not rates.any():
        return None
    shares = rates / rates.max()
    total, squares = shares.sum(), (shares**2).sum()
    value = float(total**2 / (shares.size * squares))
    deviations = tally.of_users(tally.deviations())
    linear = float(np.linalg.norm(deviations @ (2 * value * (1 / total - shares / squares) / rates.max())))
    errors = deviations / rates.max() / student(max(len(deviations) - 1, 1))
    uneven = errors - errors.sum(axis=1, keepdims=True) * shares / total
    return Estimate(value, linear + value * float((uneven**2).sum() / squares))


def lowest_rate(e: Evidence) -> Estimate:
    """The lowest of several close estimates lies below the lowest true rate, so their risk is shared (Bonferroni)."""
    if e.setting.channel.positions_per_block:
        return e.mean("min_rate")
    tally = e.tally
    rates, errors = tally.of_users(tally.values), tally.of_users(tally.standard_errors())
    weakest, freedom = int(rates.argmin()), max(tally.blocks - 1, 1)
    value, width = float(rates[weakest]), student(freedom) * float(errors[weakest])
    if tally.blocks >= _RARE and value - tally["min_rate"] <= width / 100:
        return Estimate(value, width)  # The same user is weakest in every block, or all are alike in each.
    reach = student(freedom, 0.025 / rates.size) * errors
    rivals = errors[rates - reach <= (rates + reach).min()]
    # Rates are skewed, so an estimate that is low by chance has a low error too. Its rivals' errors show that.
    typical = np.maximum(errors, np.sqrt(np.mean(rivals**2)))
    above = float((rates + student(freedom, 0.025 / rivals.size) * typical).min()) - value
    return Estimate(value, max(width, above, value - float((rates - student(freedom) * errors).min())))
