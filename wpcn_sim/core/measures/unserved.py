"""How often users get less than a scheme set out to give them. Rates are (K, M), in bit/s/Hz."""

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.model import Allocation
from wpcn_sim.core.report import Planned
from wpcn_sim.core.solver.programme import Programme

RATE_ROUNDING = 1e-9
"""A rate within this share of a threshold counts as equal to it, so that one that was planned to meet it does."""


def epochs_given_up(programme: Programme | None, allocation: Allocation, rates: Array) -> float:
    """The share of the epochs that a scheme gives up because it is fair in each, and can't serve some user there."""
    if programme is None or not programme.is_fair_in_each_epoch or len(rates) == 1:
        return 0.0
    if programme.harvest_time is None:
        return float((allocation.bs_power == 0).mean())
    return float((rates.min(axis=0) == 0).mean())  # With a given τ0 the BS stays on.


def below_floors(programme: Programme | Planned | None, rates: Array) -> float:
    """The share of the epochs in which some user is below its floor. For floors over a block, that is 0 or 1."""
    if programme is None or programme.floors is None:
        return 0.0
    constrained_rates = rates if programme.each_epoch else rates.mean(axis=1, keepdims=True)
    least_rates = np.array(programme.floors)[:, None] * (1 - RATE_ROUNDING)
    return float((constrained_rates < least_rates).any(axis=0).mean())
