"""What the epochs do at given weights and price, when each choice of power is softened.

An epoch's ν solves ν = max(0, max over p of Σ wk·xk·φk/Ck − λp). Here a log-sum-exp of temperature T replaces both
maxima. That keeps ν convex in (w, λ) and above the true one, and makes it smooth, so Newton's method applies.
The soft choice is a mixture of powers, which is what an epoch at a jump needs anyway.
"""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.solver.lambert import log_gain
from wpcn_sim.core.solver.tolerances import EXACT, LAST_DIGITS, NO_SHARE, SMALL_DIVISOR, SUM_NOISE, TINY, UNRESOLVED

_NEGLIGIBLE = 40
"""An option this many temperatures behind the best has no share that a float could hold."""


_LONGEST_STEP = 1e50
"""Its square is still a float."""


@dataclass(frozen=True, eq=False)
class Menu:
    """Up to V powers for each epoch: `power` is (V, M), 0 where there is none, and `yields` is (K, V, M)."""

    power: Array
    yields: Array

    def take(self, epochs: Index) -> "Menu":
        return Menu(self.power.take(epochs, axis=1), self.yields.take(epochs, axis=2))


def _choose(profits: Array, temperature: float) -> tuple[Array, Array]:
    """The soft maximum of (V, n) profits, and each option's share."""
    top = profits.max(axis=0)
    choice = profits - top
    choice /= temperature
    np.exp(np.maximum(choice, -2 * _NEGLIGIBLE, out=choice), out=choice)
    choice *= choice > NO_SHARE
    total = choice.sum(axis=0)
    choice /= total
    return top + temperature * np.log(total), choice


class SoftResponse:
    """The arrays cover the n epochs in `on`. `guess` is an (M,) estimate of ν, or 0 where there is none."""

    def __init__(self, menu: Menu, weights: Array, price: float, temperature: float, guess: Array) -> None:
        self.weights, self.price, self.temperature, self.epochs = weights, price, temperature, guess.size
        cost = np.where(menu.power > 0, price * menu.power, 1 / SMALL_DIVISOR)
        first, _ = _choose(np.einsum("k,kvm->vm", weights, menu.yields) - cost, temperature)
        self.on: Index = np.flatnonzero(first > -_NEGLIGIBLE * temperature)
        self.menu = menu if self.on.size == self.epochs else menu.take(self.on)
        # The profit at ν = 0 bounds ν, because yield is worth less as ν grows.
        ceiling = temperature * np.logaddexp(0.0, first.take(self.on) / temperature)
        self._solve(cost.take(self.on, axis=1), ceiling, guess.take(self.on))

        self.discount = np.exp(-self.log_c)
        self.inverse_snr: Array = self.discount / -np.expm1(-self.log_c)
        self.yields: Array = np.einsum("vn,kvn->kn", self.choice, self.menu.yields)
        self.power: Array = np.einsum("vn,vn->n", self.choice, self.menu.power)
        # Per unit of charging time: each user's slot, and the time in which the soft choice is "off".
        self.slots = self.yields * self.inverse_snr
        self.idle = self._idle(self.profit)
        self.harvest_time: Array = 1 / (1 + self.idle + self.slots.sum(axis=0))
        self.slopes: Array = np.vstack([self.slots * self.log_c, -self.power]) * self.harvest_time
        """(K + 1, n): the gradient of ν in (w, λ), which is each user's rate and minus the energy."""
        means = self.slopes.sum(axis=1) / self.epochs
        self.rates: Array = means[:-1]
        self.energy = -float(means[-1])

    def _idle(self, profit: Array) -> Array:
        idle: Array = 1 / np.expm1(np.minimum(profit / self.temperature, 200))
        return idle

    def _solve(self, cost: Array, high: Array, guess: Array) -> None:
        """Find ν in each epoch by Newton steps in √ν, inside a bracket."""
        weights, temperature = self.weights[:, None], self.temperature
        self.profit: Array = np.empty_like(high)
        self.log_c: Array = np.empty((weights.size, high.size))
        self.choice: Array = np.empty_like(cost)
        active, yields = np.arange(high.size), self.menu.yields
        floor = NO_SHARE**2 * high
        low, profit = np.zeros_like(high), np.clip(np.where(guess > 0, guess, weights.max()), floor, high)
        for step in range(200):
            log_c = log_gain(profit / weights)
            discount = np.exp(-log_c)
            incomes = np.einsum("kn,kvn->vn", weights * discount, yields)
            top, choice = _choose(incomes - cost, temperature)
            income = np.einsum("vn,vn->n", choice, incomes) + TINY
            load = np.einsum("kn,kn->n", np.einsum("vn,kvn->kn", choice, yields), discount / -np.expm1(-log_c))
            idle = self._idle(profit)
            excess = top - profit + temperature * np.log1p(idle)
            low, high = np.where(excess > 0, profit, low), np.where(excess > 0, high, profit)
            # Income decays exponentially in ν, so the step compares the logarithms of income and outlay.
            outlay = np.maximum(income - excess, profit)
            ratio = np.log(np.maximum(outlay + excess, TINY)) - np.log(outlay)
            move = ratio / (profit * (load / np.maximum(income, outlay + excess) + (1 + idle) / outlay))
            done = (np.abs(move) < EXACT) | (np.abs(excess) < LAST_DIGITS * income) | (high <= low * (1 + UNRESOLVED))
            done |= (high <= floor) | (step == 199)
            proposal = profit * np.where(idle > load + 1, np.exp(np.clip(move, -50, 50)), _root_step(move))
            inside = (proposal > low) & (proposal <= high) & (step < 12 or step % 2 == 1)
            middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 1000)
            following = np.where(done, profit, np.maximum(np.where(inside, proposal, middle), floor))
            if 2 * np.count_nonzero(done) >= done.size:
                self.profit[active] = profit
                for kept, new in ((self.log_c, log_c), (self.choice, choice)):
                    for row, values in zip(kept, new, strict=True):
                        row[active] = values
                rest = np.flatnonzero(~done)
                if rest.size == 0:
                    return
                active, floor, low, high, following = active[rest], floor[rest], low[rest], high[rest], following[rest]
                yields, cost = yields.take(rest, axis=2), cost.take(rest, axis=1)
            profit = following

    def spread(self, values: Array) -> Array:
        """(M,) from values for the epochs in `on`, with 0 for the others."""
        every = np.zeros(self.epochs)
        every[self.on] = values
        return every

    def predict(self, weights: Array, price: float) -> Array:
        """(M,) ν at other weights and another price, to first order."""
        change = np.einsum("k,kn->n", np.append(weights - self.weights, price - self.price), self.slopes)
        return self.spread(self.profit * _root_step(np.maximum(change / self.profit, -1.8)))

    def hessian(self) -> Array:
        """(K + 1, K + 1): the second derivatives of the mean ν in (w, λ)."""
        weights, time, slopes = self.weights[:, None], self.harvest_time, self.slopes
        users = weights.size
        level = self.profit / weights
        # Each user's worth is a perspective of 1/C, whose curvature has rank one.
        stiffness = time * self.slots / (np.expm1(-self.log_c) ** 2 * weights)
        along = stiffness.sum(axis=0) + time * self.idle * (1 + self.idle) / self.temperature
        hessian: Array = (slopes * along) @ slopes.T
        cross = (stiffness * level) @ slopes.T
        hessian[:users] -= cross
        hessian[:, :users] -= cross.T
        hessian[range(users), range(users)] += (stiffness * level**2).sum(axis=1)
        # Epochs torn between powers add the covariance of those powers' gradients.
        torn = np.flatnonzero(self.choice.max(axis=0) < 1 - SUM_NOISE)
        inverse_snr, log_c = self.inverse_snr[:, torn], self.log_c[:, torn]
        for option, choice in enumerate(self.choice[:, torn]):
            slots = (self.menu.yields[:, option, torn] - self.yields[:, torn]) * inverse_snr
            shift = np.vstack([slots * log_c, self.power[torn] - self.menu.power[option, torn]])
            shift -= slots.sum(axis=0) * slopes[:, torn]
            hessian += (shift * (choice * time[torn] / self.temperature)) @ shift.T
        return hessian / self.epochs


def _root_step(move: Array) -> Array:
    """The factor on ν for a relative change `move`, taken as a straight step in √ν."""
    factor: Array = np.clip(1 + move / 2, 0.0, _LONGEST_STEP) ** 2
    return factor
