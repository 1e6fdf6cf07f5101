"""What the epochs do at given prices, when each choice is softened.

An epoch's profit ν is a maximum over its options. Here a log-sum-exp of temperature T replaces that maximum. This keeps
ν convex in the prices and above the true one, and makes it smooth, so Newton's method applies. The soft choice is a
mixture of options, which is what an epoch at a tie needs anyway.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import NO_SHARE, SAME, SMALL_DIVISOR

NEGLIGIBLE = 40
"""An option this many temperatures behind the best has no share that a float could hold."""
BUDGETS_WORTH = 0.3
"""A first guess of λ·P_avg, as a share of the objective."""


@dataclass(frozen=True, eq=False)
class Menu:
    """Up to V powers for each epoch: `power` is (V, M), 0 where there is none, and `yields` is (K, V, M).

    The yields are those of `charged`, which is `block` unless the response counts them otherwise.
    """

    block: Epochs
    charged: Epochs
    power: Array
    yields: Array

    @classmethod
    def of(cls, block: Epochs, charged: Epochs, powers: Array) -> "Menu":
        """Without repeats or fruitless powers, which would only draw a share of the soft choice."""
        yields = np.stack([charged.yields(power) for power in powers], axis=1)
        useful = yields.max(axis=0) > 0
        useful[1:] &= powers[1:] != powers[:-1]
        rows = useful.any(axis=1) | (np.arange(len(powers)) == 0)
        return cls(block, charged, (powers * useful)[rows], np.ascontiguousarray((yields * useful)[:, rows]))

    def with_powers(self, epochs: Index, power: Array) -> "Menu":
        more = int(self.power[:, epochs].all(axis=0).any())
        powers, yields = np.pad(self.power, ((0, more), (0, 0))), np.pad(self.yields, ((0, 0), (0, more), (0, 0)))
        vacant = powers[:, epochs].argmin(axis=0)
        powers[vacant, epochs] = power[epochs]
        yields[:, vacant, epochs] = self.charged.of_epochs(epochs).yields(power[epochs])
        return Menu(self.block, self.charged, powers, yields)

    def keeping(self, kept: Mask) -> "Menu":
        return Menu(self.block, self.charged, self.power * kept, self.yields * kept)

    def costs(self, price: float) -> Array:
        return np.where(self.power > 0, price * self.power, 1 / SMALL_DIVISOR)

    @cached_property
    def mass(self) -> Array:
        return self.block.mass

    @cached_property
    def drains(self) -> Array | None:
        return self.block.drains()

    @cached_property
    def best_yields(self) -> Array:
        """(K, V, M) yield/C at ν = 0, where a unit of yield is worth most."""
        if self.drains is None:
            return self.yields
        discount: Array = np.exp(-drained_log_gain(np.zeros_like(self.drains), self.drains))
        return self.yields * discount[:, None]


def choose(profits: Array, temperature: float) -> tuple[Array, Array]:
    """The soft maximum of (V, n) profits, and each option's share."""
    top = profits.max(axis=0)
    choice = profits - top
    choice /= temperature
    np.exp(np.maximum(choice, -2 * NEGLIGIBLE, out=choice), out=choice)
    choice *= choice > NO_SHARE
    total = choice.sum(axis=0)
    choice /= total
    return top + temperature * np.log(total), choice


def mean_power(powers: Array, choice: Array, peak: float) -> Array:
    """(n,) from (V, n) powers and shares. A power that has nearly all of its epoch is kept to the last digit."""
    mean = np.einsum("vn,vn->n", choice, powers) / (choice.sum(axis=0) + SMALL_DIVISOR)
    likeliest = powers[choice.argmax(axis=0), np.arange(mean.size)]
    power: Array = np.minimum(np.where(np.abs(mean - likeliest) < SAME * likeliest, likeliest, mean), peak)
    return power


class Response(ABC):
    """The epochs' answer to `prices`: the K weights w, any prices μ of the users' energy, and last λ.

    The gradient of the mean ν in the prices is `supply` − `demand`. Those hold each user's rate against 0, any
    harvest against its spending, and 0 against the BS's energy.
    """

    idle_time_is_useful = False
    """Whether a user can get more than it needs at no cost, so that its weight may tend to 0."""

    menu: Menu
    prices: Array
    temperature: float
    profit: Array
    """(M,) ν."""
    supply: Array
    demand: Array

    @property
    def weights(self) -> Array:
        return self.prices[: len(self.menu.yields)]

    @property
    def price(self) -> float:
        return float(self.prices[-1])

    @property
    def rates(self) -> Array:
        return self.supply[: len(self.menu.yields)]

    @classmethod
    def charged(cls, block: Epochs) -> Epochs:
        """The block whose yields this response's menus list."""
        return block

    @classmethod
    def menu_of(cls, block: Epochs, powers: Array) -> Menu:
        return Menu.of(block, cls.charged(block), powers)

    @classmethod
    @abstractmethod
    def first(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        """The response to prices that are a fair guess, scaled so that the dual value is near 1."""

    @abstractmethod
    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        """The response to other prices, for which this one may serve as a guess."""

    @abstractmethod
    def hessian(self) -> Array:
        """The second derivatives of the mean ν in the prices."""

    @abstractmethod
    def worth(self) -> Array:
        """(K, M): what a unit of the menu's yields adds to ν, at most."""

    @abstractmethod
    def mixture(self) -> Mixture: ...

    @abstractmethod
    def shares(self, budget: float) -> tuple[Shares, Array]:
        """An allocation within the limits, with each epoch at the mean of its powers, and its (K,) mean rates."""

    def time_price(self) -> Array:
        """(M,) ν, which is the profit unless τ0 is given."""
        return self.profit

    def sure_profit(self) -> Array:
        """(M,) at least the true ν."""
        return self.profit

    @abstractmethod
    def leanings(self) -> Array:
        """(V + 1, M): how the soft choice divides among the menu's powers and, last, no charging."""

    def movable(self) -> Mask:
        """The prices that a search may change."""
        return np.ones(self.prices.size, dtype=np.bool_)

    def feasible_rates(self, budget: float) -> Array:
        """(K,) rates that the mixture still has when it is cut back to the limits."""
        return self.rates * min(1.0, budget / max(float(self.demand[-1]), SMALL_DIVISOR))
