"""The highest sum rate: all users of an epoch get one SNR, so only S(p) matters."""

import numpy as np

from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.scoring import uplink_rate
from wpcn_sim.core.solver.block import Block
from wpcn_sim.core.solver.closed_form import envelope
from wpcn_sim.core.solver.closed_form.price import Balance, Response, balance
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TARGET_GAP, TINY


def optimal(block: Block) -> tuple[Shares, float, float]:
    """The best allocation, its sum rate and an upper bound."""
    budget = block.limits.average_power
    if segments := block.two_segments():
        found = balance(envelope.of_two_segment_curves(block, *segments), budget)
        shares, value = _mix(block, found)
        return shares, value, found.spending.dual_value(budget)
    problem = _Restricted(block)
    if not problem.envelope.total.any():
        return Shares.off(block), 0.0, 0.0
    bound = generation.generate(block, problem, pooled=True)
    found = balance(problem.envelope, budget, problem.price)
    best = _mix(block, found)
    for power in _powers_around_a_dent(block, found) if best[1] < bound * (1 - TARGET_GAP) else ():
        again = balance(_envelope(block, power[None]), budget, found.spending.price)
        best = max(best, _mix(block, again), key=lambda answer: answer[1])
        if best[1] >= bound * (1 - 2 * TARGET_GAP):
            break
    return *best, bound


def at_power(block: Block, power: Array) -> tuple[Shares, float, float]:
    """The best time shares for given (M,) powers, whatever energy they use."""
    free = Response(_envelope(block, power[None]), 0.0)
    shares, value = _mix(block, Balance(free, free, 1.0))
    return shares, value, value


def _envelope(block: Block, powers: Array) -> envelope.Envelope:
    return envelope.through_points(powers, np.array([block.yields(power).sum(axis=0) for power in powers]))


class _Restricted:
    def __init__(self, block: Block) -> None:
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


def _mix(block: Block, found: Balance) -> tuple[Shares, float]:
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
    value = float(uplink_rate(uplink, yields.sum(axis=0) * time).mean())
    return Shares.divide(power, time, uplink, yields, yields), value


def _powers_around_a_dent(block: Block, found: Balance) -> list[Array]:
    """Powers to try when S sags between the two vertices of the epochs at a jump.

    All but one of them go to one vertex or the other. The last tries both, and the best power for its energy.
    """
    high, low = (response.spread(response.power) for response in (found.spending, found.saving))
    marginal = np.flatnonzero(high != low)
    if marginal.size == 0:
        return []
    spent, saved = (r.spread(r.power * r.harvest_time)[marginal] for r in (found.spending, found.saving))
    jumps = np.cumsum(spent - saved)
    cut = min(int(np.searchsorted(jumps, found.share * jumps[-1])), marginal.size - 1)
    energy = spent[cut] - (jumps[cut] - found.share * jumps[-1])
    last = marginal[cut]
    options = np.array([low] * 3)
    options[:, marginal[:cut]] = high[marginal[:cut]]
    options[:, last] = _best_power_for(block, last, energy), low[last], high[last]
    return list(options)


def _best_power_for(block: Block, epoch: int, energy: float, grid: int = 2001) -> float:
    """The power at which one epoch gets the highest rate from exactly `energy`, on an ever finer grid."""
    copies = block.of_epochs(np.full(grid, epoch))
    low, high = max(energy, SMALL_DIVISOR), float(copies.highest_power()[0])
    for _ in range(3):
        power = np.minimum(np.geomspace(low, high, grid), high)
        time = np.minimum(energy / power, 1.0)
        at = int(uplink_rate(1 - time, copies.yields(power).sum(axis=0) * time).argmax())
        low, high = power[max(at - 1, 0)], power[min(at + 1, grid - 1)]
    return float(power[at])
