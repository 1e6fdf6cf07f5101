"""Harvest-then-transmit: each user spends in every epoch all that it harvested there.

An epoch's ν solves ν = max(0, max over p of Σ wk·xk·φk/Ck − λp), where Ck rises with ν. Both maxima are softened.
"""

from typing import Self

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.priced.response import BUDGETS_WORTH, NEGLIGIBLE, Menu, Response, choose, mean_power
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import EXACT, LAST_DIGITS, NO_SHARE, SMALL_DIVISOR, SUM_NOISE, TINY, UNRESOLVED

_LONGEST_STEP = 1e50
"""Its square is still a float."""
_MOST_STEPS = 200
_WITHIN_A_TEMPERATURE = 1e-5
"""ν is found to this share of T, or to the T² that smoothing costs. An unchecked last step squares that error."""
_LARGEST_EXPONENT = 200
"""e to this power, and its square, are still floats."""
_LONGEST_LOG_STEP = 50
_LARGEST_FALL = -1.8
"""As a step in √ν, this relative change leaves a hundredth of ν. A guess goes no lower."""
_PURE_NEWTON_STEPS = 12
"""After these, every other step bisects, so that Newton's can't cycle."""
_DESCENT = 1000
"""While no lower end of the bracket is known, a bisection divides ν by this."""


class SpendAll(Response):
    """The private arrays cover the n epochs in `_on`. `near` is a response at other prices, to guess from."""

    def __init__(self, menu: Menu, prices: Array, temperature: float, near: "SpendAll | None" = None) -> None:
        self.menu, self.prices, self.temperature = menu, prices, temperature
        cost = menu.costs(self.price)
        first = (np.tensordot(self.weights, menu.best_yields, 1) - cost).max(axis=0) + temperature * np.log(len(cost))
        self._on: Index = np.flatnonzero(first > -NEGLIGIBLE * temperature)
        self._powers, self._offers, self._mass = map(self._part, (menu.power, menu.yields, menu.mass))
        self._drains = None if menu.drains is None else self._part(menu.drains)
        # The profit at ν = 0 bounds ν, because yield is worth less as ν grows. Softening "off" adds at most `margin`.
        first = self._part(first)
        margin = temperature * np.exp(-np.minimum(np.abs(first) / temperature, _LARGEST_EXPONENT))
        self._ceiling: Array = np.maximum(first, 0) + margin
        solved = self._solve(self._part(cost), self._ceiling, *self._guess(near))
        self._profit, self._log_c, self._discount, self._stretch, self._choice, self._yields = solved
        self.profit = self._spread(self._profit)

        self._slot_per_yield: Array = self._discount / self._stretch
        self._power: Array = np.einsum("vn,vn->n", self._choice, self._powers)
        # Per unit of charging time: each user's slot, and the time in which the soft choice is "off".
        self._slots = self._yields * self._slot_per_yield
        self._idle = self._idle_time(self._profit)
        self._harvest_time: Array = 1 / (1 + self._idle + self._slots.sum(axis=0))
        self._slopes: Array = np.vstack([self._slots * self._log_c, -self._power]) * self._harvest_time
        """(K + 1, n): the gradient of ν in (w, λ), which is each user's rate and minus the energy."""
        means = self._slopes @ self._mass
        self.supply, self.demand = np.maximum(means, 0.0), np.maximum(-means, 0.0)

    @classmethod
    def first(cls, menu: Menu, weights: Array, budget: float, temperature: float) -> Self:
        most = float(np.einsum("k,kvm->vm", weights, menu.best_yields).max(axis=0) @ menu.mass)
        free = cls(menu, np.append(weights, 0.0), NO_SHARE * most)
        scale = 1 / float(weights @ free.rates)
        price = BUDGETS_WORTH / max(float(free.demand[-1]), budget)
        return cls(menu, np.append(scale * weights, price), temperature, free)

    def at(self, menu: Menu, prices: Array, temperature: float) -> Self:
        return type(self)(menu, prices, temperature, self)

    def _guess(self, near: "SpendAll | None") -> tuple[Array, Array | None]:
        """Estimates of ν, or 0 where there is none, and of ln C."""
        if near is None or near._on.size == 0:
            return np.zeros(self._on.size), None
        if near.menu.block is not self.menu.block:  # ν mostly follows its ceiling.
            order = np.argsort(near._ceiling)
            share = np.interp(self._ceiling, near._ceiling[order], (near._profit / near._ceiling)[order])
            return self._ceiling * share, None
        change = np.einsum("k,kn->n", self.prices - near.prices, near._slopes)
        profit = near._profit * _root_step(np.maximum(change / near._profit, _LARGEST_FALL))  # To first order.
        log_c = None if self._drains is None else self._part(near._spread(near._log_c, off=1.0))
        return self._part(near._spread(profit)), log_c

    def _part(self, values: Array) -> Array:
        return values if self._on.size == values.shape[-1] else values.take(self._on, axis=-1)

    def _spread(self, values: Array, off: float = 0.0) -> Array:
        """Values for all M epochs from those for the epochs in `_on`."""
        every = np.full((*values.shape[:-1], self.menu.block.epochs), off)
        for row, part in zip(np.atleast_2d(every), np.atleast_2d(values), strict=True):
            row[self._on] = part
        return every

    def _idle_time(self, profit: Array) -> Array:
        idle: Array = 1 / np.expm1(np.minimum(profit / self.temperature, _LARGEST_EXPONENT))
        return idle

    def _solve(self, cost: Array, high: Array, guess: Array, log_c: Array | None) -> tuple[Array, ...]:
        """Find ν in each epoch by Newton steps in √ν, inside a bracket. `log_c` is a guess too.

        Return ν, and at it ln C, 1/C, the stretch, the soft choice and its yields.
        """
        weights, temperature = self.weights[:, None], self.temperature
        solved: tuple[Array, ...] = ()
        active, yields, drains = np.arange(high.size), self._offers, self._drains
        floor = NO_SHARE**2 * high
        low, profit = np.zeros_like(high), np.clip(np.where(guess > 0, guess, weights.max()), floor, high)
        close = max(EXACT, _WITHIN_A_TEMPERATURE * temperature, min(10 * temperature**2, _WITHIN_A_TEMPERATURE))
        for step in range(_MOST_STEPS):
            log_c = drained_log_gain(profit / weights, drains, log_c)
            discount = np.exp(-log_c)
            incomes = np.einsum("kn,kvn->vn", weights * discount, yields)
            top, choice = choose(incomes - cost, temperature)
            income = np.einsum("vn,vn->n", choice, incomes) + TINY
            stretch, chosen = _stretch(log_c, discount, drains), np.einsum("vn,kvn->kn", choice, yields)
            load = np.einsum("kn,kn->n", chosen, discount / stretch)
            idle = self._idle_time(profit)
            excess = top - profit + temperature * np.log1p(idle)
            low, high = np.where(excess > 0, profit, low), np.where(excess > 0, high, profit)
            # Income decays exponentially in ν, so the step compares the logarithms of income and outlay.
            outlay = np.maximum(income - excess, profit)
            ratio = np.log(np.maximum(outlay + excess, TINY)) - np.log(outlay)
            move = ratio / (profit * (load / np.maximum(income, outlay + excess) + (1 + idle) / outlay))
            # From a ν far too small, the step can be tiny although the equation is far from holding.
            settled = (np.abs(move) < close) & (np.abs(ratio) < _WITHIN_A_TEMPERATURE)
            done = settled | (np.abs(excess) < LAST_DIGITS * income) | (high <= low * (1 + UNRESOLVED))
            done |= (high <= floor) | (step == _MOST_STEPS - 1)
            log_step = np.exp(np.clip(move, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))  # For an epoch that is mostly off.
            proposal = profit * np.where(idle > load + 1, log_step, _root_step(move))
            if 2 * np.count_nonzero(done) >= done.size:
                found = np.where(settled, proposal, profit), log_c, discount, stretch, choice, chosen
                for every, part in zip(solved, found, strict=False):
                    every[..., active] = part
                solved = solved or found
                rest = np.flatnonzero(~done)
                if rest.size == 0:
                    break
                active, done = active[rest], done[rest]
                floor, low, high, profit, proposal, yields, cost, log_c = (
                    each.take(rest, axis=-1) for each in (floor, low, high, profit, proposal, yields, cost, log_c)
                )
                drains = None if drains is None else drains.take(rest, axis=1)
            inside = (proposal > low) & (proposal <= high) & (step < _PURE_NEWTON_STEPS or step % 2 == 1)
            middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / _DESCENT)
            profit = np.where(done, profit, np.maximum(np.where(inside, proposal, middle), floor))
        return solved

    def hessian(self) -> Array:
        weights, time, slopes = self.weights[:, None], self._harvest_time * self._mass, self._slopes
        users = weights.size
        level = self._profit / weights
        # Each user's worth is a perspective of 1/C, whose curvature has rank one.
        stiffness = time * self._slots / (self._stretch**2 * weights)
        along = stiffness.sum(axis=0) + time * self._idle * (1 + self._idle) / self.temperature
        hessian: Array = (slopes * along) @ slopes.T
        cross = (stiffness * level) @ slopes.T
        hessian[:users] -= cross
        hessian[:, :users] -= cross.T
        hessian[range(users), range(users)] += (stiffness * level**2).sum(axis=1)
        # Epochs torn between powers add the covariance of those powers' gradients.
        torn = np.flatnonzero(self._choice.max(axis=0) < 1 - SUM_NOISE)
        slot_per_yield, log_c = self._slot_per_yield[:, torn], self._log_c[:, torn]
        for option, choice in enumerate(self._choice[:, torn]):
            slots = (self._offers[:, option, torn] - self._yields[:, torn]) * slot_per_yield
            shift = np.vstack([slots * log_c, self._power[torn] - self._powers[option, torn]])
            shift -= slots.sum(axis=0) * slopes[:, torn]
            hessian += (shift * (choice * time[torn] / self.temperature)) @ shift.T
        return hessian

    def worth(self) -> Array:
        discount = self._spread(self._discount, off=1.0)
        if (drains := self.menu.drains) is not None:
            off = np.flatnonzero(self.profit == 0)
            discount[:, off] = np.exp(-drained_log_gain(np.zeros((len(drains), off.size)), drains[:, off]))
        return discount * self.weights[:, None]

    def leanings(self) -> Array:
        return np.vstack([self._spread(self._choice), self.profit == 0])

    def mixture(self) -> Mixture:
        charging = self._choice * self._harvest_time
        time = charging * (1 + np.einsum("kn,kvn->vn", self._slot_per_yield, self._offers))
        return Mixture(self.menu.power, self._spread(charging), self._spread(time))

    def shares(self, budget: float) -> tuple[Shares, Array]:
        block, busy = self.menu.block, self._slots.sum(axis=0)
        power = mean_power(self._powers, self._choice, block.limits.peak_power)
        time = self._harvest_time * (self._harvest_time > EXACT * self._harvest_time.max(initial=0.0))
        kept = min(1.0, budget / max(float((power * time) @ self._mass), SMALL_DIVISOR))
        if self._drains is None:  # Time that is left over goes to the users.
            uplink = np.where(time > 0.5, time * (self._idle + busy), 1 - time) + (1 - kept) * time
        else:  # A longer slot would only burn more energy.
            uplink = kept * time * busy
        shares = Shares.divide(*map(self._spread, (power, kept * time, uplink, self._slots)))
        energy = block.yields(shares.power) * shares.harvest_time
        return shares, TDMA.rates(shares.user_time, energy, self.menu.drains) @ self.menu.mass


def _stretch(log_c: Array, discount: Array, drains: Array | None) -> Array:
    """(C − 1 + c)/C."""
    stretch: Array = -np.expm1(-log_c)
    return stretch if drains is None else stretch + drains * discount


def _root_step(move: Array) -> Array:
    """The factor on ν for a relative change `move`, taken as a straight step in √ν."""
    factor: Array = np.clip(1 + move / 2, 0.0, _LONGEST_STEP) ** 2
    return factor
