"""Unlimited batteries: only each user's mean spending is limited, and that limit has a price μ.

Each epoch goes to the most profitable of idling, charging at a power of its menu, and one user's transmission.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.priced.response import BUDGETS_WORTH, NEGLIGIBLE, Menu, Response, choose, mean_power
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import EXACT, NO_SHARE, SAME, SMALL_DIVISOR, SUM_NOISE

_ROOM = 100
"""A user's slot may be this many times longer than its menu's harvest pays for, since better powers may be found."""
_MOST_STEPS = 100


class Stored(Response):
    """Its menu's yields are the harvested powers φk."""

    idle_time_is_useful = True

    def __init__(self, menu: Menu, prices: Array, temperature: float) -> None:
        self.menu, self.prices, self.temperature = menu, prices, temperature
        block, options = menu.block, len(menu.power)
        weights, values = self.weights[:, None], self._values[:, None]
        self._x = block.uplink / block.limits.noise_power
        snr = np.maximum(self._x * (weights / values) - 1, 0.0)  # Water-filling.
        self._log_c = np.log1p(snr)
        self._draw = snr / (self._x + SMALL_DIVISOR) + (0.0 if block.circuit is None else block.circuit)
        charging = np.einsum("k,kvm->vm", self._values, menu.yields) - menu.costs(self.price)
        profits = np.vstack([charging, weights * self._log_c - values * self._draw, np.zeros(block.epochs)])
        self._best: Array = profits.max(axis=0)
        self._reach = _reach(menu)
        if self._reach is None:
            self.profit, self._choice = choose(profits, temperature)
        else:
            self.profit, self._choice = _choose_within(profits, self._reach, temperature)
        self._charging, self._sending = self._choice[:options], self._choice[options:-1]

        self._rates, self._spent = self._sending * self._log_c, self._sending * self._draw
        self._harvest: Array = np.einsum("vm,kvm->km", self._charging, menu.yields)
        self._energy: Array = np.einsum("vm,vm->m", self._charging, menu.power)
        self.supply = np.concatenate([self._rates @ menu.mass, self._harvest @ menu.mass, [0.0]])
        self.demand = np.concatenate([0 * self.weights, self._spent @ menu.mass, [self._energy @ menu.mass]])

    @property
    def _values(self) -> Array:
        """(K,) μ."""
        return self.prices[len(self.menu.yields) : -1]

    @classmethod
    def charged(cls, block: Epochs) -> Epochs:
        return replace(block, uplink=np.full_like(block.uplink, block.limits.noise_power))

    @classmethod
    def first(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        """As if the BS charged for up to half the time, and the users took turns in the rest."""
        block = menu.block
        time = np.minimum(0.5, budget / (menu.power + SMALL_DIVISOR))
        harvest = (menu.yields * time).max(axis=1) @ menu.mass
        x = block.uplink.max(axis=1) / block.limits.noise_power
        power = 2 * len(weights) * harvest
        if block.circuit is not None:  # The power at which a joule carries most, roughly.
            power = np.maximum(power, np.sqrt(2 * block.circuit[:, 0] / x) + block.circuit[:, 0] / 4)
        values = weights / (power * (harvest > 0) + 1 / x)  # At this price, a user who harvests nothing never sends.
        scale = 1 / float(harvest / (power + SMALL_DIVISOR) @ (weights * np.log1p(x * power)))
        return cls(menu, np.concatenate([scale * weights, scale * values, [BUDGETS_WORTH / budget]]), temperature)

    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        return type(self)(menu, prices, temperature)

    def hessian(self) -> Array:
        menu, users = self.menu, len(self.weights)
        w, mu = np.arange(users), np.arange(users, 2 * users)
        # Epochs torn between options add the covariance of those options' gradients.
        torn = np.flatnonzero((self._choice.max(axis=0) < 1 - SAME) | (self._reach is not None))
        mass = menu.mass[torn] / self.temperature
        pull = self._choice[:, torn] * (1.0 if self._reach is None else self._reach)
        log_c, draw, options = self._log_c[:, torn], self._draw[:, torn], len(menu.power)
        rates, spent = pull[options:-1] * log_c, pull[options:-1] * draw
        mean = np.vstack([rates, self._harvest[:, torn] - spent, -self._energy[torn]])
        hessian: Array = -(mean * (mass / pull.sum(axis=0))) @ mean.T
        for option, choice in enumerate(pull[:options]):
            slopes = np.vstack([menu.yields[:, option, torn], -menu.power[option, torn]])
            hessian[users:, users:] += (slopes * (choice * mass)) @ slopes.T
        # A sender's own profit is curved too.
        sending = (self._sending * (self._log_c > 0)) @ menu.mass
        hessian[w, w] += (rates * log_c) @ mass + sending / self.weights
        hessian[mu, mu] += (spent * draw) @ mass + sending * self.weights / self._values**2
        cross = (rates * draw) @ mass + sending / self._values
        hessian[w, mu] -= cross
        hessian[mu, w] -= cross
        return hessian

    def worth(self) -> Array:
        return np.repeat(self._values[:, None], self.menu.block.epochs, axis=1)

    def mixture(self) -> Mixture:
        return Mixture(self.menu.power, self._charging, self._charging)

    def sure_profit(self) -> Array:
        return np.maximum(self.profit, self._best)

    def leanings(self) -> Array:
        return np.vstack([self._charging, np.maximum(1 - self._charging.sum(axis=0), 0.0)])

    def movable(self) -> Mask:
        movable = super().movable()
        movable[len(self.weights) : -1] = self.menu.yields.any(axis=(1, 2))
        return movable

    def feasible_rates(self, budget: float) -> Array:
        users = len(self.weights)
        covered = self.supply[users:-1] / (self.demand[users:-1] + SMALL_DIVISOR)
        rates: Array = super().feasible_rates(budget) * np.minimum(covered, 1.0)
        return rates

    def shares(self, budget: float) -> tuple[Shares, Array]:
        menu = self.menu
        time = _without_traces(self._charging.sum(axis=0))
        power = mean_power(menu.power, self._charging, menu.block.limits.peak_power) * (time > 0)
        time *= min(1.0, budget / max(float((power * time) @ menu.mass), SMALL_DIVISOR))
        slots = _without_traces(self._sending * (self._log_c > 0))
        drawn = slots * self._draw
        # Each user spends exactly what it harvests. One who must save shortens its slots too.
        covered = ((menu.charged.yields(power) * time) @ menu.mass / (drawn @ menu.mass + SMALL_DIVISOR))[:, None]
        drawn *= covered
        slots *= np.minimum(covered, 1.0)
        return Shares(power, time, slots, drawn), TDMA.rates(slots, drawn * self._x, menu.drains) @ menu.mass


def _reach(menu: Menu) -> Array | None:
    """(V + K + 1, M): a share of its epoch that each option won't need more than. None if all may need the whole.

    Where the circuit takes far more than a user harvests, its slots are tiny, and its profit per unit of time is the
    small difference of two huge terms. No price could be found closely enough to soften that as the others are.
    """
    if (circuit := menu.block.circuit) is None:
        return None
    per_joule = (menu.yields / (menu.power + SMALL_DIVISOR)).max(axis=(1, 2))
    harvest = np.minimum(menu.yields.max(axis=1) @ menu.mass, per_joule * menu.block.limits.average_power)[:, None]
    scarce = (harvest > 0) & (_ROOM * harvest < circuit * menu.mass)
    if not scarce.any():
        return None
    reach = np.ones((len(menu.power) + len(harvest) + 1, menu.block.epochs))
    np.divide(_ROOM * harvest, circuit * menu.mass, out=reach[len(menu.power) : -1], where=scarce)
    return reach


def _choose_within(profits: Array, reach: Array, temperature: float) -> tuple[Array, Array]:
    """As `choose`, with each option at the temperature T/reach: its share is reach·exp(reach·(profit − ν)/T)."""
    profit = (profits + temperature * np.log(reach) / reach).max(axis=0)
    for _ in range(_MOST_STEPS):  # The log of the shares' sum is convex in ν, so Newton's steps rise to its root.
        parts = np.exp(np.clip(reach * (profits - profit) / temperature, -4 * NEGLIGIBLE, 2 * NEGLIGIBLE))
        choice = reach * parts
        total = choice.sum(axis=0)
        higher = profit + temperature * np.log(total) * total / (choice * reach).sum(axis=0)
        if ((total < 1 + SUM_NOISE) | (higher <= profit)).all():
            break
        profit = np.maximum(higher, profit)
    return profit + temperature * (parts.sum(axis=0) - 1), choice * (parts > NO_SHARE) / total


def _without_traces(time: Array) -> Array:
    """The soft choice leaves every option a trace of every epoch."""
    kept: Array = time * (time > EXACT * time.max(axis=-1, keepdims=True))
    return kept
