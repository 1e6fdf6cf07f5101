"""The response to weights at a fixed power and a given τ0, where each epoch only has its uplink to share.

An epoch's profit is then its best weighted sum rate, which `each_epoch.tdma` finds. By duality that is

    the least over ν of τ0·Σ wk·yk/Ck + (1 − τ0)·ν,

so here ν is only the price of uplink time. Energy has no price, and with one option there is nothing to smooth.
See "The search for the prices" in docs/development/method.md.
"""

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
    """Its menu has the one power, and its λ is 0."""

    def __init__(self, menu: Menu, prices: Array, temperature: float, guess: Array | None = None) -> None:
        """`guess` is where `tdma.split` starts."""
        self.menu = menu
        self.prices = prices
        self.temperature = temperature
        time = np.full(menu.block.epochs, menu.block.harvest_time)
        yields = menu.yields[:, 0]
        self._split = tdma.split(Sum(tuple(self.weights)), yields, menu.drains, tdma.Charging(time, exact=True), guess)
        self.profit = self._split.bound
        rates = TDMA.rates(self._split.user_time, yields * time, menu.drains) @ menu.mass
        self.supply = np.append(rates, 0.0)
        self.demand = np.zeros_like(self.supply)

    @classmethod
    def initial(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        unscaled = cls(menu, np.append(weights, 0.0), temperature)
        return unscaled.at(menu, unscaled.prices / float(unscaled.profit @ menu.mass), temperature)

    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        return type(self)(menu, prices, temperature, self._split.warm_start)

    def hessian(self) -> Array:
        """With the level ℓk = ν/wk, and sk = τk/(wk·σk²), which is how fast user k's slot shrinks as ν rises,

            ∂²profit/∂w² = diag(s·ℓ²) − (s·ℓ)(s·ℓ)ᵀ/Σ sk.

        The first term holds ν still. The second is for ν moving with the weights, so that the slots still fill 1 − τ0.
        """
        mass = self.menu.mass
        weights = self.weights[:, None]
        level = self._split.profit / weights
        inverse_c = np.minimum(self._split.worth / weights, 1.0)
        drains = 0.0 if self.menu.drains is None else self.menu.drains
        level_slope = 1 - inverse_c * (1 - drains)  # σk
        # At a low SNR that difference cancels. This lower bound on σk is then tight, and keeps its digits.
        level_slope = np.maximum(level_slope, np.sqrt(2 * level) * inverse_c**2)

        s = self._split.user_time / (weights * level_slope**2 + TINY)
        s_level = s * level
        in_weights = np.diag((s_level * level) @ mass)
        in_weights -= (s_level * (mass / (s.sum(axis=0) + TINY))) @ s_level.T
        hessian = np.zeros((self.prices.size, self.prices.size))
        hessian[: self.users, : self.users] = in_weights
        return hessian

    def time_price(self) -> Array:
        return self._split.profit

    def worth(self) -> Array:
        return self._split.worth

    def option_shares(self) -> Array:
        return np.vstack([np.ones_like(self.profit), np.zeros_like(self.profit)])

    def mixture(self) -> Mixture:
        return Mixture(self.menu.power, self._split.harvest_time[None], np.ones_like(self.menu.power))

    def shares(self, budget: float) -> tuple[Shares, Array]:
        power = np.full_like(self.profit, self.menu.power.max())  # Also where it yields nothing, and the menu has 0.
        return Shares(power, self._split.harvest_time, self._split.user_time), self.rates
