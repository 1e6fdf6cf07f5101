"""A fixed power and a fixed τ0: at given weights each epoch only shares its uplink."""

from typing import Self

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array
from wpcn_sim.core.objectives import Sum
from wpcn_sim.core.solver.each_epoch import tdma
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.priced.response import Menu, Response
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import TINY


class GivenTime(Response):
    """Its menu has the one power. There is no choice to soften, so the temperature has no effect."""

    def __init__(self, menu: Menu, prices: Array, temperature: float, guess: Array | None = None) -> None:
        self.menu, self.prices, self.temperature = menu, prices, temperature
        time, yields = np.full(menu.block.epochs, menu.block.harvest_time), menu.yields[:, 0]
        self._split = tdma.split(Sum(tuple(self.weights)), yields, menu.drains, tdma.Charging(time, exact=True), guess)
        self.profit = self._split.bound
        self.supply = np.append(TDMA.rates(self._split.user_time, yields * time, menu.drains) @ menu.mass, 0.0)
        self.demand = np.zeros_like(self.supply)

    @classmethod
    def first(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        unscaled = cls(menu, np.append(weights, 0.0), temperature)
        return unscaled.at(menu, unscaled.prices / float(unscaled.profit @ menu.mass), temperature)

    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        return type(self)(menu, prices, temperature, self._split.warm_start)

    def hessian(self) -> Array:
        weights, split = self.weights[:, None], self._split
        level, discount = split.profit / weights, np.minimum(split.worth / weights, 1.0)
        stretch = 1 - discount * (1.0 if self.menu.drains is None else 1 - self.menu.drains)
        stretch = np.maximum(stretch, np.sqrt(2 * level) * discount**2)  # This keeps its digits at a low SNR.
        give = split.user_time / (weights * stretch**2 + TINY)  # How fast a slot shrinks as time grows dearer.
        pull, hessian = give * level, np.zeros((self.prices.size, self.prices.size))
        hessian[:-1, :-1] = np.diag((pull * level) @ self.menu.mass)
        hessian[:-1, :-1] -= (pull * (self.menu.mass / (give.sum(axis=0) + TINY))) @ pull.T
        return hessian

    def time_price(self) -> Array:
        return self._split.profit

    def worth(self) -> Array:
        return self._split.worth

    def leanings(self) -> Array:
        return np.vstack([np.ones_like(self.profit), np.zeros_like(self.profit)])

    def mixture(self) -> Mixture:
        return Mixture(self.menu.power, self._split.harvest_time[None], np.ones_like(self.menu.power))

    def shares(self, budget: float) -> tuple[Shares, Array]:
        power = np.full_like(self.profit, self.menu.power.max())
        return Shares(power, self._split.harvest_time, self._split.user_time), self.rates
