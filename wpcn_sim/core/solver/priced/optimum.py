"""Weighted sums and fairness: the users of an epoch get different SNRs."""

import numpy as np

from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.objectives import Fairness
from wpcn_sim.core.solver.block import Block
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.priced.newton import WeightSearch
from wpcn_sim.core.solver.priced.response import Menu, SoftResponse
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import EXACT, FIXED_POWER_GAP, SAME, TARGET_GAP

_FEW_USERS = 12
"""Listing every knee takes K² values per epoch, so for more users the powers are generated."""


def optimal(block: Block, weights: Array, fairness: Fairness | None) -> tuple[Shares, float, float]:
    """The best allocation, its objective and an upper bound. Every user must be able to harvest."""
    budget = block.limits.average_power
    if block.two_segments() and len(weights) <= _FEW_USERS:
        knees = np.sort(np.minimum(block.knees(), block.highest_power()), axis=0)
        search = WeightSearch(_menu(block, knees), weights, fairness, budget)
        bound = search.bound(search.solve(TARGET_GAP))
    else:
        search = WeightSearch(_menu(block, generation.first_powers(block)), weights, fairness, budget)
        bound = generation.generate(block, _Restricted(block, search), pooled=False)
    best = _shares(block, search, budget)
    for power in _rounded_powers(block, search.response):
        if best[1] >= bound * (1 - 5 * TARGET_GAP):
            break
        menu = _menu(block, power[None])
        if menu.yields.any(axis=(1, 2)).all() or (menu.yields.any() and not fairness):
            again = WeightSearch(menu, search.response.weights if fairness else weights, fairness, budget)
            again.solve(TARGET_GAP)
            best = max(best, _shares(block, again, budget), key=lambda answer: answer[1])
    return *best, bound


def at_power(block: Block, power: Array, weights: Array, fairness: Fairness | None) -> tuple[Shares, float, float]:
    """The best time shares for given (M,) powers, whatever energy they use."""
    search = WeightSearch(_menu(block, power[None]), weights, fairness, None)
    bound = search.bound(search.solve(FIXED_POWER_GAP))
    return *_shares(block, search, np.inf), bound


def _menu(block: Block, powers: Array) -> Menu:
    """A menu without repeats or fruitless powers, which would only draw a share of the soft choice."""
    yields = np.stack([block.yields(power) for power in powers], axis=1)
    useful = yields.max(axis=0) > 0
    useful[1:] &= powers[1:] != powers[:-1]
    rows = useful.any(axis=1) | (np.arange(len(powers)) == 0)
    return Menu((powers * useful)[rows], np.ascontiguousarray((yields * useful)[:, rows]))


class _Restricted:
    def __init__(self, block: Block, search: WeightSearch) -> None:
        self._block, self._search = block, search

    def solve(self, tolerance: float) -> generation.Prices:
        sharp = self._search.solve(tolerance)
        norm = self._search.norm(sharp.weights)
        worth = np.ones_like(self._block.gains)
        worth[:, sharp.on] = sharp.discount
        worth *= sharp.weights[:, None] / norm
        return generation.Prices(
            worth, sharp.price / norm, sharp.spread(sharp.profit) / norm, self._search.bound(sharp)
        )

    def add(self, epochs: Index, power: Array) -> None:
        old = self._search.menu
        if old.power[:, epochs].all(axis=0).any():
            old = Menu(np.pad(old.power, ((0, 1), (0, 0))), np.pad(old.yields, ((0, 0), (0, 1), (0, 0))))
        powers, yields = old.power.copy(), old.yields.copy()
        vacant = powers[:, epochs].argmin(axis=0)
        powers[vacant, epochs] = power[epochs]
        yields[:, vacant, epochs] = self._block.of_epochs(epochs).yields(power[epochs])
        self._search.menu = Menu(powers, yields)


def _shares(block: Block, search: WeightSearch, budget: float) -> tuple[Shares, float]:
    """Turn the soft response into an allocation within the budget. Time that is left over goes to the users."""
    soft = search.response
    likeliest = soft.menu.power[soft.choice.argmax(axis=0), np.arange(soft.on.size)]
    power = np.where(np.abs(soft.power - likeliest) < SAME * likeliest, likeliest, soft.power)
    power = np.minimum(power, block.limits.peak_power)
    time = soft.harvest_time * (soft.harvest_time > EXACT * soft.harvest_time.max(initial=0.0))
    spent = float((power * time).sum()) / soft.epochs
    kept = min(1.0, budget / spent) if spent else 1.0
    uplink = np.where(time > 0.5, time * (soft.idle + soft.slots.sum(axis=0)), 1 - time) + (1 - kept) * time
    claims = np.array([soft.spread(slots) for slots in soft.slots])
    power = soft.spread(power)
    shares = Shares.divide(power, soft.spread(kept * time), soft.spread(uplink), block.yields(power), claims)
    return shares, search.score(shares.mean_rates())


def _rounded_powers(block: Block, soft: SoftResponse) -> list[Array]:
    """Powers to fix where a mixture earns less than its parts do, because the curve sags between them.

    Those epochs go to their nearest part; or to their highest, which a far user may need; or keep the mixture.
    """
    mixed = np.minimum(soft.power, block.limits.peak_power)
    actual = block.of_epochs(soft.on).yields(mixed)
    sagging = np.flatnonzero((actual < soft.yields * (1 - SAME)).any(axis=0))
    nearest, highest, owed = mixed.copy(), mixed.copy(), 0.0
    for epoch in sagging[soft.choice[:, sagging].max(axis=0) < 1 - 1e-6]:
        parts = soft.menu.power[soft.choice[:, epoch] > 1e-7, epoch]
        # Carrying the rounding error forward splits identical epochs between their powers.
        nearest[epoch], highest[epoch] = parts[np.abs(parts - mixed[epoch] - owed).argmin()], parts.max()
        owed += mixed[epoch] - nearest[epoch]
    return [soft.spread(power) for power in ((nearest, highest, mixed) if (nearest != mixed).any() else (mixed,))]
