"""The best times in each epoch when the users send at once, for given yields."""

import numpy as np

from wpcn_sim.core.access import Noma, later_sums
from wpcn_sim.core.arrays import Array
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.each_epoch import tdma
from wpcn_sim.core.solver.each_epoch.tdma import LEAST_YIELD, Charging, Split
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_RATIOS = 1e-15, 1e35
"""The range of τ0/τ1."""
_HALVINGS = 42
"""They leave 3e-11 of a ratio. The optimum is often at a corner, where the rate is no more exact than that."""


def sum_rate(
    noma: Noma, objective: Objective, yields: Array, drains: Array | None, charging: Charging, _: Array | None
) -> Split:
    """Those who send act as one user. They are the ones with the most energy for their circuit, so K sets are tried."""
    drains = np.zeros_like(yields) if drains is None else drains
    order = np.argsort(drains / (yields + LEAST_YIELD), axis=0, kind="stable")
    joint = (np.cumsum(np.take_along_axis(each, order, axis=0), axis=0).reshape(1, -1) for each in (yields, drains))
    tiled = charging._replace(longest=np.tile(charging.longest, len(yields)))
    sets = tdma.split(objective, next(joint), next(joint), tiled, None)
    best, epochs = sets.value.reshape(yields.shape).argmax(axis=0), np.arange(yields.shape[1])
    time, airtime = (each.reshape(yields.shape)[best, epochs] for each in (sets.harvest_time, sets.user_time))
    user_time = airtime * (order.argsort(axis=0) <= best)
    value, bound = (
        noma.rates(user_time, yields * time, drains).sum(axis=0),
        sets.bound.reshape(yields.shape).max(axis=0),
    )
    return Split(time, user_time, value, bound, 0 * yields, bound, 0 * yields, 0 * yields)


def lowest_rate(
    noma: Noma, objective: Objective, yields: Array, drains: Array | None, charging: Charging, _: Array | None
) -> Split:
    """The lowest rate is τ1 times a concave function of τ0/τ1, so that ratio is found by bisection."""
    longest, useful = charging.longest, np.maximum(yields, LEAST_YIELD)
    tangent = (_Fair if noma.decoding == "fair" else _Ordered)(noma, useful, drains)
    filling = np.minimum(longest / (1 - longest + TINY), _RATIOS[1])  # Beyond this ratio, time is left over.
    low = filling if charging.exact else np.full(longest.size, _RATIOS[0])
    low = low if drains is None else np.maximum(low, (drains / useful).max(axis=0))  # Below it a user is silent.
    high = np.maximum(low, _RATIOS[1])
    for _halving in range(_HALVINGS):
        ratio = np.sqrt(low * high)
        income, profit = tangent.at(ratio)[1:]
        rising = np.where(ratio < filling, income > profit, profit < 0)
        low, high = np.where(rising, ratio, low), np.where(rising, high, ratio)
    time = longest if charging.exact else np.minimum(longest, high / (1 + high))
    user_time = np.broadcast_to(time / high, yields.shape).copy()
    # At a corner, the tightest bound is a mixture of the tangents on its two sides.
    ends = [np.vstack(tangent.at(ratio)) for ratio in (low, high)]
    shares = [np.ones_like(low)]
    for left, right in ((end[-2] - end[-1] for end in ends), (-end[-1] for end in ends)):
        shares.append(np.clip(left / np.maximum(left - right, np.abs(left) + SMALL_DIVISOR), 0.0, 1.0))
    mixed = np.array([ends[0] + share * (ends[1] - ends[0]) for share in shares])
    mixed[:, -1] = np.maximum(mixed[:, -1], 0.0)
    bounds = charging.bound(mixed[:, -2], mixed[:, -1])
    cut = mixed[bounds.argmin(axis=0), :, np.arange(low.size)].T
    value = objective.score(noma.rates(user_time, yields * time, drains))
    return Split(time, user_time, value, bounds.min(axis=0), cut[:-2], cut[-1], 0 * yields, 0 * yields)


class _Fair:
    """The lowest rate is the least, over sets of users, of what a set can carry for each of them."""

    def __init__(self, noma: Noma, yields: Array, drains: Array | None) -> None:
        self._noma, self._yields, self._drains = noma, yields, drains
        self._sizes, self._epochs = np.arange(1.0, len(yields) + 1)[:, None], np.arange(yields.shape[1])
        self._rising = np.sort(yields, axis=0)

    def at(self, ratio: Array) -> tuple[Array, Array, Array]:
        """The tangent: each yield's worth, and the rate's slopes in τ0 and in τ1."""
        snr = self._yields * ratio if self._drains is None else np.maximum(self._yields * ratio - self._drains, 0.0)
        rising = self._rising * ratio if self._drains is None else np.sort(snr, axis=0)
        totals = np.cumsum(rising, axis=0)
        rates = np.log1p(totals) / self._sizes
        last = rates.argmin(axis=0), self._epochs
        # Of users with equal SNRs the set holds all, unless they are 0. It then holds one, whichever.
        members = np.where(rising[last] > 0, snr <= rising[last], self._sizes == snr.argmin(axis=0) + 1)
        worth = members / (members.sum(axis=0) * (1 + totals[last]))
        income = np.einsum("kn,kn->n", worth, self._yields)
        return worth, income, rates[last] - ratio * income


class _Ordered(_Fair):
    """A fixed order, without circuit power. Its tangent holds only for these yields, so it names no worth."""

    def at(self, ratio: Array) -> tuple[Array, Array, Array]:
        own = self._rising if self._noma.decoding == "weakest_first" else self._rising[::-1]
        noise = 1 + later_sums(own) * ratio
        rates = np.log1p(own * ratio / noise)
        weakest = rates.argmin(axis=0), self._epochs
        income = own[weakest] / ((noise[weakest] + own[weakest] * ratio) * noise[weakest])
        return 0 * own, income, rates[weakest] - ratio * income
