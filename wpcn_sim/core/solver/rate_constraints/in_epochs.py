"""Floors in each epoch by itself, without circuit power (method.md, "Rate floors and energy").

At one power, max-min finds the largest common fraction θ of the floors. Where that is 1 or more, `slots.py` finds the
best sum rate that keeps them. The search of `each_epoch/` then chooses the power, for an objective that joins the two.
"""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.objectives import Objective, Sum
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.each_epoch import search, tdma
from wpcn_sim.core.solver.rate_constraints import slots
from wpcn_sim.core.solver.rate_constraints.fraction import CommonFraction
from wpcn_sim.core.solver.shares import Answer
from wpcn_sim.core.solver.tolerances import EXACT, TINY

_NO_FLOOR = 1e-130
"""Stands for a floor of 0 in θ. It needs no slot that a sum would notice, even with the least yield."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _SumRateWithFloors(Sum):
    """ΣR in an epoch that keeps its floors r, and θ·Σr in one that doesn't. Weights have the norm min w."""

    floors: Array
    """(K, n) rk in nats."""

    def of_epochs(self, epochs: Index | slice) -> Objective:
        return _SumRateWithFloors(floors=self.floors[:, epochs])

    def can_score(self, served: Mask) -> Mask:
        return np.asarray((served | (self.floors == 0)).all(axis=0) & served.any(axis=0))

    def weighted_floors(self, weights: Array) -> Array:
        return np.asarray(np.einsum("kn,kn->n", weights, self.floors))

    def upper_bound(self, weighted_sum: Array, weighted_floors: Array) -> Array:
        """θ ≤ w·R/w·r, and with the floors kept, ΣR ≤ Σr + w·R − w·r."""
        total = self.floors.sum(axis=0)
        fraction = np.minimum(weighted_sum, weighted_floors) / (weighted_floors + TINY)
        return np.asarray(total * fraction + np.maximum(weighted_sum - weighted_floors, 0.0))


def meet_epoch_floors(block: Epochs, floors: Array, power: float | None) -> Answer:
    """The optimum of every epoch for (K,) floors in nats. A user who can't harvest in an epoch has no floor there."""
    targets = floors[:, None] * (1 + EXACT)  # So that rounding leaves no rate below its floor.
    objective = _SumRateWithFloors(floors=np.where(search.can_harvest(block, power), targets, 0.0))
    return search.solve(block, objective, _split, power)


def _split(
    objective: Objective, yields: Array, circuit_snrs: Array | None, charging: tdma.Charging, guess: Array | None
) -> tdma.Split:
    """As `tdma.split`."""
    assert isinstance(objective, _SumRateWithFloors), "it has the floors"
    floors = objective.floors
    fairest = tdma.split(CommonFraction(np.maximum(floors, _NO_FLOOR)), yields, circuit_snrs, charging, guess)
    norm = fairest.weights.min(axis=0)
    harvest_time = fairest.harvest_time.copy()
    user_time = fairest.user_time
    weights = fairest.weights / norm
    marginal_value = fairest.marginal_value / norm
    nu = fairest.nu / norm

    fraction = _fraction(TDMA.rates(user_time, yields * harvest_time), floors)
    value = np.minimum(fraction, 1.0) * floors.sum(axis=0)
    kept = np.flatnonzero((fraction >= 1) & yields.any(axis=0))
    if kept.size:
        within = tdma.Charging(charging.longest[kept], charging.exact)
        start = user_time[:, kept].sum(axis=0) / harvest_time[kept]
        best = slots.times_with_floors(yields[:, kept], floors[:, kept], within, start)
        harvest_time[kept] = best.harvest_time
        user_time[:, kept] = best.user_time
        weights[:, kept] = best.weights
        marginal_value[:, kept] = best.marginal_value
        nu[kept] = best.nu
        value[kept] = TDMA.rates(best.user_time, yields[:, kept] * best.harvest_time).sum(axis=0)

    weighted_sum = charging.bound((marginal_value * yields).sum(axis=0), nu)
    return tdma.Split(
        harvest_time=harvest_time,
        user_time=user_time,
        value=value,
        bound=objective.upper_bound(weighted_sum, objective.weighted_floors(weights)),
        marginal_value=marginal_value,
        nu=nu,
        warm_start=fairest.warm_start,
        weights=weights,
    )


def _fraction(rates: Array, floors: Array) -> Array:
    """(n,) θ of (K, n) rates and floors. It is infinite where nobody has a floor."""
    return np.asarray(np.divide(rates, floors, out=np.full_like(rates, np.inf), where=floors > 0).min(axis=0))
