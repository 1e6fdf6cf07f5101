"""What the epochs do at given prices, when each choice is smoothed.

An epoch's profit ν is a maximum over its options. Here the soft maximum T·ln Σ exp(profit/T), of temperature T,
replaces it. This keeps ν convex in the prices and above the true one, and makes it smooth, so Newton's method applies.
Each option then gets a share of the epoch, which is what an epoch at a tie needs anyway.

See "The search for the prices" in docs/development/method.md. There are K users and M epochs, with up to V powers each.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.masks import where_or_zero
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import EXACT, NO_SHARE, SAME, SMALL_DIVISOR

BUDGETS_WORTH = 0.3
"""A first guess of λ·P_avg, as a share of the objective."""
_LOWEST_EXPONENT = -80
"""Its exponential is below NO_SHARE already, and one that underflows is slow."""
_PROHIBITIVE_COST = 1 / SMALL_DIVISOR
"""The cost of an empty place in a menu. It is finite, so that differences of profits are too."""


@dataclass(frozen=True, eq=False)
class Menu:
    """The BS powers that each epoch may choose from."""

    block: Epochs
    charged: Epochs
    """The block whose yields are listed: `block` itself, or with batteries one whose yields are the harvests φk."""
    power: Array
    """(V, M) p in watts, and 0 in an empty place."""
    yields: Array
    """(K, V, M) at those powers."""

    @classmethod
    def of(cls, block: Epochs, charged: Epochs, powers: Array) -> "Menu":
        """From (V, M) powers. Repeats and powers that yield nothing are dropped, as they would only draw a share."""
        yields = np.stack([charged.yields(power) for power in powers], axis=1)
        useful = yields.max(axis=0) > 0
        useful[1:] &= powers[1:] != powers[:-1]
        rows = useful.any(axis=1)
        rows[0] = True  # A menu has at least one row, though it may be empty.
        power = where_or_zero(useful, powers)[rows]
        yields = where_or_zero(useful, yields)[:, rows]
        return cls(block, charged, power, np.ascontiguousarray(yields))

    def with_powers(self, epochs: Index, power: Array) -> "Menu":
        """This menu with the (M,) `power` added in each of `epochs`."""
        some_epoch_is_full = self.power[:, epochs].all(axis=0).any()
        new_rows = 1 if some_epoch_is_full else 0
        powers = np.pad(self.power, ((0, new_rows), (0, 0)))
        yields = np.pad(self.yields, ((0, 0), (0, new_rows), (0, 0)))
        vacant = powers[:, epochs].argmin(axis=0)
        powers[vacant, epochs] = power[epochs]
        yields[:, vacant, epochs] = self.charged.of_epochs(epochs).yields(power[epochs])
        return Menu(self.block, self.charged, powers, yields)

    def keeping(self, kept: Mask) -> "Menu":
        """This menu with only the places in the (V, M) mask."""
        return Menu(self.block, self.charged, where_or_zero(kept, self.power), where_or_zero(kept, self.yields))

    def costs(self, price: float) -> Array:
        """(V, M) λ·p."""
        return np.where(self.power > 0, price * self.power, _PROHIBITIVE_COST)

    def harvesting_users(self) -> Mask:
        """(K,) who harvests anything, at any power of any epoch."""
        return np.asarray(self.yields.any(axis=(1, 2)))

    @cached_property
    def mass(self) -> Array:
        """(M,) each epoch's weight in a mean, so that `values @ mass` is the mean over the block."""
        return self.block.mass

    @cached_property
    def drains(self) -> Array | None:
        """(K, M) ck, or None without circuit power."""
        return self.block.drains()

    @cached_property
    def best_yields(self) -> Array:
        """(K, V, M) yk/Ck at ν = 0, where Ck is least. Without circuit power that Ck is 1."""
        if self.drains is None:
            return self.yields
        inverse_c: Array = np.exp(-drained_log_gain(np.zeros_like(self.drains), self.drains))
        return self.yields * inverse_c[:, None]


def soft_maximum(profits: Array, temperature: float) -> tuple[Array, Array]:
    """The (n,) T·ln Σ exp(profit/T) of (V, n) profits, and each option's (V, n) share, which is its gradient."""
    best = profits.max(axis=0)
    choice = profits - best
    choice /= temperature
    np.maximum(choice, _LOWEST_EXPONENT, out=choice)
    np.exp(choice, out=choice)
    where_or_zero(choice > NO_SHARE, choice, out=choice)
    total = choice.sum(axis=0)
    choice /= total
    return best + temperature * np.log(total), choice


def mean_power(powers: Array, choice: Array, peak: float) -> Array:
    """(n,) from (V, n) powers and shares. A power that has nearly all of its epoch is kept to the last digit."""
    mean = np.einsum("vn,vn->n", choice, powers) / (choice.sum(axis=0) + SMALL_DIVISOR)
    likeliest = powers[choice.argmax(axis=0), np.arange(mean.size)]
    is_likeliest = np.abs(mean - likeliest) < SAME * likeliest
    power: Array = np.minimum(np.where(is_likeliest, likeliest, mean), peak)
    return power


def without_slivers(time: Array) -> Array:
    """(…, n) times, less the slivers that the soft maximum leaves to every option in every epoch."""
    longest = time.max(axis=-1, keepdims=True, initial=0.0)
    return where_or_zero(time > EXACT * longest, time)


def affordable_part(energy: float, budget: float) -> float:
    """The factor, at most 1, that brings the BS's mean p·τ0 within the budget."""
    return min(1.0, budget / max(energy, SMALL_DIVISOR))


class Response(ABC):
    """What the epochs do at one vector of prices θ: the K weights w, with batteries the K prices μ, and last λ.

    The gradient of the mean ν in θ is `supply` − `demand`. The sides are kept apart, so that the search can tell how
    large a difference is. Their entries are means over the block:

        price    supply            demand
        wk       user k's rate     0, where the objective will put the rate that it asks for
        μk       its harvest       its spending
        λ        0, for P_avg      the BS's p·τ0
    """

    weights_may_vanish = False
    """Whether a user can get more than it needs at no cost to the others, so that its weight may tend to 0."""

    menu: Menu
    prices: Array
    temperature: float
    profit: Array
    """(M,) the smoothed ν."""
    supply: Array
    demand: Array

    @property
    def users(self) -> int:
        return len(self.menu.yields)

    @property
    def weights(self) -> Array:
        """(K,) w."""
        return self.prices[: self.users]

    @property
    def price(self) -> float:
        """λ."""
        return float(self.prices[-1])

    @property
    def rates(self) -> Array:
        """(K,) mean rates in nats, if epochs may mix their options."""
        return self.supply[: self.users]

    @property
    def energy(self) -> float:
        """The BS's mean p·τ0, in watts."""
        return float(self.demand[-1])

    @classmethod
    def charged(cls, block: Epochs) -> Epochs:
        """The block whose yields this response's menus list."""
        return block

    @classmethod
    def menu_of(cls, block: Epochs, powers: Array) -> Menu:
        return Menu.of(block, cls.charged(block), powers)

    @classmethod
    @abstractmethod
    def initial(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        """The response to a first guess of the prices, with `weights` scaled so that the dual value is near 1."""

    @abstractmethod
    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        """The response to other prices, for which this one may serve as a guess."""

    @abstractmethod
    def hessian(self) -> Array:
        """The second derivatives of the mean ν in θ."""

    @abstractmethod
    def worth(self) -> Array:
        """(K, M) what a unit of the menu's yields adds to ν, at most."""

    @abstractmethod
    def option_shares(self) -> Array:
        """(V + 1, M) each power's share of the soft maximum, and in the last row that of not charging."""

    @abstractmethod
    def mixture(self) -> Mixture:
        """How each epoch divides its time among its powers."""

    @abstractmethod
    def shares(self, budget: float) -> tuple[Shares, Array]:
        """An allocation within the limits, with each epoch at the mean of its powers, and its (K,) mean rates."""

    def time_price(self) -> Array:
        """(M,) what a unit of uplink time is worth. That is the profit, unless τ0 is given."""
        return self.profit

    def profit_bound(self) -> Array:
        """(M,) at least the unsmoothed ν, as a plain soft maximum is."""
        return self.profit

    def movable(self) -> Mask:
        """The prices that a search may change."""
        return np.ones(self.prices.size, dtype=np.bool_)

    def feasible_rates(self, budget: float) -> Array:
        """(K,) rates that the mixture still has when it is cut back to the limits."""
        return self.rates * affordable_part(self.energy, budget)

    def dual_value(self, budget: float) -> float:
        """The smoothed D = mean ν + λ·P_avg. An infinite budget has no price."""
        mean_profit = float(self.profit @ self.menu.mass)
        if budget == np.inf:
            return mean_profit
        return mean_profit + self.price * budget
