"""The highest sum rate of a block, without circuit power or batteries.

All users of an epoch get one SNR, so only S(p) matters. On the paper's curves its envelope is known, and one search for
the price gives Theorems 1 and 2. On any other curve the envelope starts from a few powers, and gains each epoch's best
power at the price found, until the bound is met.

See "The optimum on any curve", "The certificate" and "Whole epochs" in docs/development/method.md.
"""

from functools import partial

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.closed_form import envelope
from wpcn_sim.core.solver.closed_form.price import Balance, Purchase, balance
from wpcn_sim.core.solver.lambert import common_snr, level_of
from wpcn_sim.core.solver.powers import generation, whole_epochs
from wpcn_sim.core.solver.shares import Answer, Duals, Shares
from wpcn_sim.core.solver.tolerances import TINY


def optimal(block: Epochs) -> Answer:
    """The best powers and times within the block's budget."""
    curves = block.two_segments()
    if curves is None:
        return _on_any_curve(block)
    budget = block.limits.average_power
    found = balance(envelope.of_two_segment_curves(block, curves), budget)
    return _answer(block, found, bound=found.spending.dual_value(budget))


def at_power(block: Epochs, power: Array) -> Answer:
    """The best time shares for given (M,) powers, whatever energy they use."""
    free = Purchase(_envelope_at(block, power[None]), price=0.0)
    answer = _answer(block, Balance.of_one(free), bound=0.0)
    return answer._replace(bound=answer.value)  # A closed form leaves no gap.


def _on_any_curve(block: Epochs) -> Answer:
    problem = _OverEnvelope(block)
    if not problem.envelope.total.any():  # Nobody can harvest.
        return Answer(Shares.off(block), value=0.0, bound=0.0)
    bound = generation.generate(block, problem, pooled=True)
    found = balance(problem.envelope, block.limits.average_power, guess=problem.price)
    mixed = _answer(block, found, bound)
    solve_at = partial(_within_budget, block, found.spending.price)
    return whole_epochs.improve(block, mixed, partial(_mixture, found), solve_at, serve_all=False)


def _within_budget(block: Epochs, price_guess: float, power: Array) -> whole_epochs.Fixed:
    """The best times for (M,) powers, within the budget."""
    budget = block.limits.average_power
    found = balance(_envelope_at(block, power[None]), budget, price_guess)

    def profits(epochs: Epochs, powers: Array) -> Array:
        cost = found.spending.price * powers
        total = epochs.yields(powers).sum(axis=0)
        return _profit(common_snr(total - cost, cost))

    return whole_epochs.Fixed(_answer(block, found, found.spending.dual_value(budget)), profits)


def _profit(snr: Array) -> Array:
    """ν = ln C − 1 + 1/C."""
    return level_of(np.log1p(snr), None)


def _envelope_at(block: Epochs, powers: Array) -> envelope.Envelope:
    """The envelope of S at (V, M) powers."""
    totals = np.array([block.yields(power).sum(axis=0) for power in powers])
    return envelope.through_points(powers, totals)


class _OverEnvelope:
    """The restricted problem of `generation.generate`: the envelope through the powers known so far."""

    def __init__(self, block: Epochs) -> None:
        self._block = block
        self.envelope = _envelope_at(block, generation.first_powers(block))
        self.price = 0.0

    def solve(self, tolerance: float) -> generation.Prices:
        budget = self._block.limits.average_power
        found = balance(self.envelope, budget, self.price, tolerance).spending
        self.price = found.price
        worth = 1 / (1 + found.snr)
        return generation.Prices(
            worth=found.for_all(worth, off=1.0)[None],
            price=found.price,
            profit=found.for_all(found.total * worth - found.price * found.power),  # ν = S/C − λp
            dual_value=found.dual_value(budget),
        )

    def add(self, epochs: Index, power: Array) -> None:
        total = self._block.of_epochs(epochs).yields(power[epochs]).sum(axis=0)
        self.envelope = self.envelope.with_points(epochs, power[epochs], total)


def _answer(block: Epochs, found: Balance, bound: float) -> Answer:
    """Mix the two responses in time and energy. An epoch at a jump gets a power between its two vertices."""
    spending = found.spending
    power = spending.for_all(spending.power)
    time = spending.for_all(spending.harvest_time)
    uplink = spending.for_all(spending.uplink_time, off=1.0)
    saving = found.saving
    if saving is not spending:
        saving_time = (1 - found.share) * saving.for_all(saving.harvest_time)
        time = found.share * time + saving_time
        power += (saving.for_all(saving.power) - power) * saving_time / (time + TINY)  # The mean over the charging.
        uplink = found.share * uplink + (1 - found.share) * saving.for_all(saving.uplink_time, off=1.0)
    yields = block.yields(power)
    # With one SNR, the users' rates add up to that of a single user who has all their yield and time.
    value = float(TDMA.rates(uplink, yields.sum(axis=0) * time).mean())

    def duals() -> Duals:
        profit = spending.for_all(_profit(spending.snr))
        return Duals(weights=np.ones((len(yields), 1)), price=spending.price, profit=profit)

    return Answer(Shares.divide(power, time, uplink, claims=yields), value, bound, duals=duals)


def _mixture(found: Balance) -> whole_epochs.Mixture:
    """The two responses as two powers of each epoch."""
    parts = [(found.spending, found.share), (found.saving, 1 - found.share)]
    power = np.array([response.for_all(response.power) for response, _ in parts])
    charging = np.array([share * response.for_all(response.harvest_time) for response, share in parts])
    time = np.array([response.for_all(share) for response, share in parts])
    return whole_epochs.Mixture(power, charging, time)
