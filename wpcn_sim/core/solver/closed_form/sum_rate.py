"""The highest sum rate: all users of an epoch get one SNR, so only S(p) matters."""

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
    budget = block.limits.average_power
    if segments := block.two_segments():
        found = balance(envelope.of_two_segment_curves(block, *segments), budget)
        return _mix(block, found, found.spending.dual_value(budget))
    problem = _OverEnvelope(block)
    if not problem.envelope.total.any():
        return Answer(Shares.off(block), 0.0, 0.0)
    bound = generation.generate(block, problem, pooled=True)
    found = balance(problem.envelope, budget, problem.price)
    solve_at = partial(_within_budget, block, found.spending.price)
    return whole_epochs.improve(block, _mix(block, found, bound), partial(_mixture, found), solve_at, serve_all=False)


def at_power(block: Epochs, power: Array) -> Answer:
    """The best time shares for given (M,) powers, whatever energy they use."""
    free = Purchase(_envelope(block, power[None]), 0.0)
    answer = _mix(block, Balance(free, free, 1.0), 0.0)
    return answer._replace(bound=answer.value)


def _within_budget(block: Epochs, guess: float, power: Array) -> whole_epochs.Fixed:
    budget = block.limits.average_power
    found = balance(_envelope(block, power[None]), budget, guess)

    def profits(epochs: Epochs, powers: Array) -> Array:
        cost = found.spending.price * powers
        return level_of(np.log1p(common_snr(epochs.yields(powers).sum(axis=0) - cost, cost)), None)

    return whole_epochs.Fixed(_mix(block, found, found.spending.dual_value(budget)), profits)


def _envelope(block: Epochs, powers: Array) -> envelope.Envelope:
    return envelope.through_points(powers, np.array([block.yields(power).sum(axis=0) for power in powers]))


class _OverEnvelope:
    def __init__(self, block: Epochs) -> None:
        self._block = block
        self.envelope = _envelope(block, generation.first_powers(block))
        self.price = 0.0

    def solve(self, tolerance: float) -> generation.Prices:
        budget = self._block.limits.average_power
        found = balance(self.envelope, budget, self.price, tolerance).spending
        self.price = found.price
        worth = 1 / (1 + found.snr)
        profit = found.spread(found.total * worth - found.price * found.power)
        return generation.Prices(found.spread(worth, off=1.0)[None], found.price, profit, found.dual_value(budget))

    def add(self, epochs: Index, power: Array) -> None:
        total = self._block.of_epochs(epochs).yields(power[epochs]).sum(axis=0)
        self.envelope = self.envelope.with_points(epochs, power[epochs], total)


def _mix(block: Epochs, found: Balance, bound: float) -> Answer:
    """Mix the two responses in time and energy. An epoch at a jump gets a power between its two vertices."""
    first, second = found.spending, found.saving
    power, time = first.spread(first.power), first.spread(first.harvest_time)
    uplink = first.spread(first.uplink_time, off=1.0)
    if second is not first:
        other_power, other_time = second.spread(second.power), (1 - found.share) * second.spread(second.harvest_time)
        time = found.share * time + other_time
        power += (other_power - power) * other_time / (time + TINY)
        uplink = found.share * uplink + (1 - found.share) * second.spread(second.uplink_time, off=1.0)
    yields = block.yields(power)
    value = float(TDMA.rates(uplink, yields.sum(axis=0) * time).mean())

    def duals() -> Duals:
        return Duals(np.ones((len(yields), 1)), first.price, first.spread(level_of(np.log1p(first.snr), None)))

    return Answer(Shares.divide(power, time, uplink, yields), value, bound, duals=duals)


def _mixture(found: Balance) -> whole_epochs.Mixture:
    pairs = (found.spending, found.share), (found.saving, 1 - found.share)
    return whole_epochs.Mixture(
        np.array([response.spread(response.power) for response, _ in pairs]),
        np.array([share * response.spread(response.harvest_time) for response, share in pairs]),
        np.array([share * response.spread(np.ones(response.on.size)) for response, share in pairs]),
    )
