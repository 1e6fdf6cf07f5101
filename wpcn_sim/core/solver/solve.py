"""The way into the solver."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from wpcn_sim.core.access import TDMA, Access, Noma
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Index, Limits, Network, Remarks
from wpcn_sim.core.objectives import SUM_RATE, Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.closed_form import sum_rate
from wpcn_sim.core.solver.each_epoch import noma, search, tdma
from wpcn_sim.core.solver.offline import optimum as offline
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.priced import optimum
from wpcn_sim.core.solver.priced.given_time import GivenTime
from wpcn_sim.core.solver.priced.spend_all import SpendAll
from wpcn_sim.core.solver.priced.stored import Stored
from wpcn_sim.core.solver.shares import Answer, Shares
from wpcn_sim.core.solver.tolerances import BOUND_MARGIN
from wpcn_sim.errors import InputError


@cache
def _keep_freed_memory() -> None:
    """glibc keeps freed memory only up to twice the largest array freed so far. Without this untouched one, it hands a
    block's memory back to the system and faults it in again each time, which takes up to 40% of the run.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def check_bounded(curves: Curves, limits: Limits) -> None:
    """Refuse a problem with no optimum: on a linear curve, ever shorter and stronger bursts are ever better."""
    if limits.peak_power == np.inf and any(curve.flat_from == np.inf for curve in curves):
        raise InputError("a linear harvester has no best power without a peak limit; give a finite `peak_power`")


@dataclass(frozen=True)
class Programme:
    """What to maximise, on which curves, and what may be chosen."""

    believed: Curves
    objective: Objective = SUM_RATE
    fixed_power: float | None = None
    """With one, only the times are chosen, and the budget doesn't apply."""
    stores: bool = False
    """Whether it saves energy for later epochs."""
    real_batteries: bool = False
    """Whether it then plans for the users' batteries, and not for unlimited ones."""
    each_epoch: bool = False
    """Whether the budget and the objective are those of each epoch, and not of the block."""
    harvest_time: float | None = None
    access: Access = TDMA

    def is_closed_form(self, circuit_power: bool) -> bool:
        plain = self.objective == SUM_RATE and not (circuit_power or self.stores) and self.harvest_time is None
        return plain and (self.fixed_power is not None or not self.each_epoch)

    @property
    def is_decoupled(self) -> bool:
        """Whether its epochs are solved one by one. At a fixed power, a sum over the block is that too."""
        beyond_prices = self.harvest_time is not None or self.access != TDMA
        return self.each_epoch or (self.fixed_power is not None and not self.objective.fair and beyond_prices)


def solve(network: Network, programme: Programme) -> tuple[Allocation, Remarks]:
    _keep_freed_memory()
    circuit, time = network.devices.circuit, programme.harvest_time
    block = Epochs(network.downlink, network.uplink, programme.believed, network.limits, circuit, harvest_time=time)
    if programme.real_batteries and min(capacities := network.devices.battery or [np.inf]) < np.inf:
        block = replace(block, capacity=np.array(capacities)[:, None] / network.devices.epoch_duration)
    answer = _answer(block, programme)
    shares, bound = answer.shares, max(answer.bound, 0.0) * (1 + BOUND_MARGIN)
    allocation = Allocation(
        shares.power,
        shares.harvest_time,
        _at_once(shares.user_time, programme, block).T,
        user_energy=None if shares.drawn is None else shares.drawn.T * network.devices.epoch_duration,
        upper_bound=bound / float(np.log(2)),
        duality_gap=1 - answer.value / bound if bound else 0.0,
        **programme.access.keys,
    )
    return allocation, answer.remarks


def _answer(block: Epochs, programme: Programme) -> Answer:
    objective, fixed = programme.objective, programme.fixed_power
    power = None if fixed is None else np.full(block.epochs, fixed)
    if power is not None and block.harvest_time in (0, 1):  # Nothing is harvested, or nothing sent.
        return Answer(Shares(power, np.full(block.epochs, block.harvest_time), np.zeros_like(block.gains)), 0.0, 0.0)
    if programme.is_closed_form(block.circuit is not None):
        return sum_rate.optimal(block) if power is None else sum_rate.at_power(block, power)
    if not programme.is_decoupled:
        response = Stored if programme.stores else SpendAll if block.harvest_time is None else GivenTime
        return _priced(block, optimum.Goal(response, objective), power)
    if isinstance(programme.access, Noma) and (objective.fair or block.circuit is not None):
        divide = partial(noma.lowest_rate if objective.fair else noma.sum_rate, programme.access)
        return search.solve(block, divide, fixed, objective.fair)
    counted = np.flatnonzero(objective.first_weights(len(block.curves)))
    answer = search.solve(
        block.of_users(counted), partial(tdma.split, objective.of_users(counted)), fixed, objective.fair
    )
    return _for_all(block, counted, answer)


def _at_once(user_time: Array, programme: Programme, block: Epochs) -> Array:
    """Without circuit power, NOMA's best sum rate is TDMA's, with all users sending through all the slots."""
    if programme.access == TDMA or programme.objective.fair or block.circuit is not None:
        return user_time
    return np.broadcast_to(user_time.sum(axis=0), user_time.shape).copy()


def _priced(block: Epochs, goal: optimum.Goal, power: Array | None) -> Answer:
    """Leave out users with no weight, and those who can never harvest, store or send, whose rate is always 0."""
    charged = goal.response.charged(block)
    powers = generation.first_powers(charged) if power is None else [power]
    harvests = np.any([charged.yields(row).any(axis=1) for row in powers], axis=0)
    harvests &= block.capacity is None or block.capacity[:, 0] > 0
    served = np.flatnonzero(harvests & block.uplink.any(axis=1) & (goal.objective.first_weights(len(harvests)) > 0))
    if served.size == 0:
        off = Shares.off(block)
        return Answer(replace(off, drawn=np.zeros_like(block.gains) if goal.response is Stored else None), 0.0, 0.0)
    part, goal = block.of_users(served), replace(goal, objective=goal.objective.of_users(served))
    if part.capacity is not None:
        return _for_all(block, served, offline.optimal(part, goal.objective))
    answer = optimum.optimal(part, goal) if power is None else optimum.at_power(part, power, goal)
    return _for_all(block, served, answer)


def _for_all(block: Epochs, served: Index, answer: Answer) -> Answer:
    def for_all(values: Array) -> Array:
        every = np.zeros_like(block.gains)
        every[served] = values
        return every

    shares = answer.shares
    drawn = None if shares.drawn is None else for_all(shares.drawn)
    return answer._replace(shares=replace(shares, user_time=for_all(shares.user_time), drawn=drawn))
