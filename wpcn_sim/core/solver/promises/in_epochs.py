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
from wpcn_sim.core.solver.promises import slots
from wpcn_sim.core.solver.promises.fraction import CommonFraction
from wpcn_sim.core.solver.shares import Answer
from wpcn_sim.core.solver.tolerances import EXACT, TINY

_NO_FLOOR = 1e-130
"""Stands for a floor of 0 in θ. It needs no slot that a sum would notice, even with the least yield."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Promised(Sum):
    """ΣR in an epoch that keeps its floors r, and θ·Σr in one that doesn't. Weights have the norm min w."""

    floors: Array
    """(K, n) rk in nats."""

    def of_epochs(self, epochs: Index | slice) -> Objective:
        return _Promised(floors=self.floors[:, epochs])

    def can_score(self, served: Mask) -> Mask:
        return np.asarray((served | (self.floors == 0)).all(axis=0) & served.any(axis=0))

    def owed(self, weights: Array) -> Array:
        return np.asarray(np.einsum("kn,kn->n", weights, self.floors))

    def ceiling(self, weighted_sum: Array, owed: Array) -> Array:
        """θ ≤ w·R/w·r, and with the floors kept, ΣR ≤ Σr + w·R − w·r."""
        total = self.floors.sum(axis=0)
        fraction = np.minimum(weighted_sum, owed) / (owed + TINY)
        return np.asarray(total * fraction + np.maximum(weighted_sum - owed, 0.0))


def optimal(block: Epochs, floors: Array, power: float | None) -> Answer:
    """The optimum of every epoch for (K,) floors in nats. A user who can't harvest in an epoch has no floor there."""
    targets = floors[:, None] * (1 + EXACT)  # So that rounding leaves no rate below its floor.
    objective = _Promised(floors=np.where(search.can_harvest(block, power), targets, 0.0))
    return search.solve(block, objective, _split, power)


def _split(
    objective: Objective, yields: Array, drains: Array | None, charging: tdma.Charging, guess: Array | None
) -> tdma.Split:
    """As `tdma.split`."""
    assert isinstance(objective, _Promised), "it has the floors"
    floors = objective.floors
    fairest = tdma.split(CommonFraction(np.maximum(floors, _NO_FLOOR)), yields, drains, charging, guess)
    norm = fairest.weights.min(axis=0)
    harvest_time = fairest.harvest_time.copy()
    user_time = fairest.user_time
    weights = fairest.weights / norm
    worth = fairest.worth / norm
    profit = fairest.profit / norm

    fraction = _fraction(TDMA.rates(user_time, yields * harvest_time), floors)
    value = np.minimum(fraction, 1.0) * floors.sum(axis=0)
    kept = np.flatnonzero((fraction >= 1) & yields.any(axis=0))
    if kept.size:
        within = tdma.Charging(charging.longest[kept], charging.exact)
        start = user_time[:, kept].sum(axis=0) / harvest_time[kept]
        best = slots.optimal(yields[:, kept], floors[:, kept], within, start)
        harvest_time[kept] = best.harvest_time
        user_time[:, kept] = best.user_time
        weights[:, kept] = best.weights
        worth[:, kept] = best.worth
        profit[kept] = best.profit
        value[kept] = TDMA.rates(best.user_time, yields[:, kept] * best.harvest_time).sum(axis=0)

    weighted_sum = charging.bound((worth * yields).sum(axis=0), profit)
    return tdma.Split(
        harvest_time=harvest_time,
        user_time=user_time,
        value=value,
        bound=objective.ceiling(weighted_sum, objective.owed(weights)),
        worth=worth,
        profit=profit,
        warm_start=fairest.warm_start,
        weights=weights,
    )


def _fraction(rates: Array, floors: Array) -> Array:
    """(n,) θ of (K, n) rates and floors. It is infinite where nobody has a floor."""
    return np.asarray(np.divide(rates, floors, out=np.full_like(rates, np.inf), where=floors > 0).min(axis=0))
