"""The best plan for real batteries, in a cyclic block that is known in advance."""

import numpy as np

from wpcn_sim.core import battery
from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.offline.interior import Interior, Iterate
from wpcn_sim.core.solver.powers import generation, whole_epochs
from wpcn_sim.core.solver.priced.response import Menu, mean_power
from wpcn_sim.core.solver.priced.stored import Stored
from wpcn_sim.core.solver.shares import Answer, Shares
from wpcn_sim.core.solver.tolerances import SAME, SMALL_DIVISOR

_GAP = 1e-5
"""A tenth of the gap that draws a warning. The last digits cost as many steps as the first."""
_FINAL_GAP = 1e-6
"""The last solve goes further, so that what it leaves out of the plan is slight."""
_PATIENCE = 6
"""Steps that bring nothing, after which rounding has won."""
_OUT = 1e-3
"""An option that would lose this share of what it deals in is left out of the plan, if that costs nothing."""


def optimal(block: Epochs, objective: Objective) -> Answer:
    """Every user must be able to harvest, store and send."""
    charged = Stored.charged(block)
    if (knees := generation.all_powers(block)) is not None:
        problem = _Batteries(Menu.of(block, charged, knees), objective)
        bound = problem.solve(_GAP).dual_value
    else:
        problem = _Batteries(Menu.of(block, charged, generation.first_powers(charged)), objective)
        bound = generation.generate(charged, problem, pooled=False, target=2 * _GAP)
    shares, value = problem.settle()
    if value < bound * (1 - 5 * _GAP):  # The curves sag between the powers that some epochs mix.
        for power in whole_epochs.roundings(charged, problem.mixture()):
            if (menu := Menu.of(block, charged, power[None])).yields.any(axis=(1, 2)).all():
                fixed = _Batteries(menu, objective)
                fixed.solve(_GAP)
                shares, value = max((shares, value), fixed.settle(), key=lambda pair: pair[1])
    return Answer(shares, value, bound, Remarks(1 - problem.reached / bound))


class _Batteries:
    """The problem over a menu. `solve` finds the best point, and what it has `reached` if epochs may mix powers."""

    def __init__(self, menu: Menu, objective: Objective) -> None:
        block, self._menu, self._objective = menu.block, menu, objective
        assert block.capacity is not None, "the offline problem has batteries"
        self._capacity = block.capacity
        inputs = (block.gains * block.highest_power()).max(axis=1)
        peaks = [c.output(np.array([c.best_input(float(x))])) for c, x in zip(block.curves, inputs, strict=True)]
        self._usable = np.minimum(block.capacity, block.epochs * np.array(peaks))  # No battery can gain more.

    def add(self, epochs: Index, power: Array) -> None:
        self._menu = self._menu.with_powers(epochs, power)

    def solve(self, tolerance: float) -> generation.Prices:
        method = self._method = Interior(self._menu, self._usable, self._objective)
        self.reached, prices, idle = -1.0, None, 0
        tolerance = tolerance if tolerance > _GAP else _FINAL_GAP
        for point, apart in method.steps():
            if apart < tolerance:
                reached, dual = self._mixed_value(point), self._prices(point)
                idle += reached <= self.reached and prices is not None and dual.dual_value >= prices.dual_value
                prices = dual if prices is None or dual.dual_value < prices.dual_value else prices
                if reached > self.reached:
                    self.reached, self._best = reached, point
                if self.reached >= prices.dual_value * (1 - tolerance) or idle == _PATIENCE:
                    break
        if prices is None:
            self._best, prices, self.reached = point, self._prices(point), self._mixed_value(point)
        return prices

    def _prices(self, point: Iterate) -> generation.Prices:
        """Any prices with 0 ≤ a(i) ≤ c(i − 1), c(i) give a bound, with each epoch at its most profitable option."""
        method, menu, norm = self._method, self._menu, float(self._objective.norm(point.shared[:-1]))
        a, _, c = method.prices(point.local / norm)
        weights, price, c = point.shared[:-1, None] / norm, float(point.shared[-1]) / norm, np.maximum(c, SMALL_DIVISOR)
        a = np.clip(a, 0.0, np.minimum(c, np.roll(c, 1, axis=1)))
        snr = np.maximum(method.gains * np.minimum(weights / c, 1e100) - 1, 0.0)  # Water-filling.
        sending = weights * (np.log1p(snr) - snr / (1 + snr)) - c * method.circuit
        charging = np.einsum("km,kvm->vm", a, menu.yields) - price * menu.power
        profit = np.maximum(np.maximum(charging.max(axis=0), sending.max(axis=0)), 0.0)
        stored = float(self._usable[:, 0] @ (c - a).mean(axis=1))
        return generation.Prices(
            a, price, profit, float(profit.mean()) + price * menu.block.limits.average_power + stored
        )

    def _within_limits(self, charging: Array, slots: Array) -> tuple[Array, Array]:
        fit = 1 / np.maximum(charging.sum(axis=0) + slots.sum(axis=0), 1.0)
        sent = float(np.einsum("vm,vm->m", charging, self._menu.power) @ fit) / fit.size
        return charging * fit * min(1.0, self._menu.block.limits.average_power / (sent + SMALL_DIVISOR)), slots * fit

    def _spend(self, harvest: Array, slots: Array, radiated: Array) -> tuple[Array, float]:
        """What the batteries really give of what is asked, less a margin for rounding, and the objective then."""
        method = self._method
        drawn = battery.flows(harvest, radiated + method.circuit * slots, self._capacity).spent * (1 - SAME)
        rates = TDMA.rates(slots, drawn * method.gains, self._menu.drains).mean(axis=1)
        return drawn, float(self._objective.score(rates))

    def _mixed_value(self, point: Iterate) -> float:
        plan = self._method.plan(point.x)
        charging, slots = self._within_limits(plan.charging, plan.slot)
        return self._spend(np.einsum("vm,kvm->km", charging, self._menu.yields), slots, plan.radiated)[1]

    def mixture(self) -> whole_epochs.Mixture:
        charging = self._method.plan(self._best.x).charging
        return whole_epochs.Mixture(self._menu.power, charging.copy(), charging.copy())

    def settle(self) -> tuple[Shares, float]:
        """The plan, with each epoch at the mean of its powers, and its objective.

        An interior point gives every option a sliver of every epoch, which a plan should do without.
        """
        method, menu, point = self._method, self._menu, self._best
        (x, z), (_, nu, c) = (method.plan(point.x), method.plan(point.z)), method.prices(point.local)
        losses = z.charging / (nu + point.shared[-1] * menu.power), z.slot / (nu + c * method.circuit)
        for out in (_OUT, _OUT**0.5, np.inf):
            sends = losses[1] < out
            charging, slots = self._within_limits(x.charging * (losses[0] < out) * (menu.power > 0), x.slot * sends)
            mixed = self._spend(np.einsum("vm,kvm->km", charging, menu.yields), slots, x.radiated * sends)[1]
            if mixed >= self.reached * (1 - 2 * _GAP):
                break
        time, power = charging.sum(axis=0), mean_power(menu.power, charging, menu.block.limits.peak_power)
        drawn, value = self._spend(menu.charged.yields(power) * time, slots, x.radiated * sends)
        return Shares(power, time, slots, drawn), value
