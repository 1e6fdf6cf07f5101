"""The way into the solver."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from wpcn_sim.core.access import TDMA, Noma
from wpcn_sim.core.arrays import Array, Index, Mask, Vectors
from wpcn_sim.core.channel.beams import combined
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Limits, Network, Remarks
from wpcn_sim.core.solver.beams import loop
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.closed_form import sum_rate
from wpcn_sim.core.solver.each_epoch import noma, search, tdma
from wpcn_sim.core.solver.offline import optimum as offline
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.priced import optimum
from wpcn_sim.core.solver.priced.given_time import GivenTime
from wpcn_sim.core.solver.priced.spend_all import SpendAll
from wpcn_sim.core.solver.priced.stored import Stored
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Answer, Duals, Shares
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


def solve(network: Network, programme: Programme) -> tuple[Allocation, Remarks]:
    _keep_freed_memory()
    circuit, time = network.devices.circuit, programme.harvest_time
    block = Epochs(network.downlink, network.uplink, programme.believed, network.limits, circuit, harvest_time=time)
    if programme.real_batteries and min(capacities := network.devices.battery or [np.inf]) < np.inf:
        block = replace(block, capacity=np.array(capacities)[:, None] / network.devices.epoch_duration)
    beam = None
    if programme.own_beams and network.vectors is not None:
        answer, beam = _with_beams(block, network.vectors, programme)
    else:
        answer = _answer(block, programme)
    shares, bound = answer.shares, max(answer.bound, 0.0) * (1 + BOUND_MARGIN)
    allocation = Allocation(
        shares.power,
        shares.harvest_time,
        _at_once(shares.user_time, programme, block).T,
        user_energy=None if shares.drawn is None else shares.drawn.T * network.devices.epoch_duration,
        upper_bound=bound / float(np.log(2)),
        duality_gap=1 - answer.value / bound if bound else 0.0,
        beam=beam,
        **programme.access.keys,
    )
    return allocation, answer.remarks


def _answer(block: Epochs, programme: Programme) -> Answer:
    objective, fixed, users = programme.objective, programme.fixed_power, len(block.curves)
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
        return search.solve(block, objective, divide, fixed)
    counted = np.arange(users) if objective.fair else np.flatnonzero(objective.first_weights(users))
    answer = search.solve(block.of_users(counted), objective.of_users(counted), tdma.split, fixed)
    return _for_all(block, counted, answer)


def _with_beams(block: Epochs, vectors: Vectors, programme: Programme) -> tuple[Answer, Vectors | None]:
    """Leave out users with no weight. Over a block, leave out those whom no beam could ever serve too."""
    counted = programme.objective.first_weights(len(block.curves)) > 0
    if not programme.each_epoch:
        limits = replace(block.limits, peak_power=programme.fixed_power or block.limits.peak_power)
        counted &= _can_harvest(replace(block, gains=combined(vectors), limits=limits), None)
    if not counted.any():
        return _answer(block, programme), None
    served = np.flatnonzero(counted)
    programme = replace(programme, objective=programme.objective.of_users(served))
    answer, beam = loop.optimal(block.of_users(served), vectors[:, served], programme, _answer)
    return _for_all(block, served, answer), beam


def _at_once(user_time: Array, programme: Programme, block: Epochs) -> Array:
    """Without circuit power, NOMA's best sum rate is TDMA's, with all users sending through all the slots."""
    if programme.access == TDMA or programme.objective.fair or block.circuit is not None:
        return user_time
    return np.broadcast_to(user_time.sum(axis=0), user_time.shape).copy()


def _can_harvest(block: Epochs, power: Array | None) -> Mask:
    powers = generation.first_powers(block) if power is None else [power]
    return np.asarray(np.any([block.yields(row).any(axis=1) for row in powers], axis=0))


def _priced(block: Epochs, goal: optimum.Goal, power: Array | None) -> Answer:
    """Leave out users with no weight, and those who can never harvest, store or send, whose rate is always 0."""
    harvests = _can_harvest(goal.response.charged(block), power)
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
        every = np.zeros((len(block.curves), values.shape[1]))
        every[served] = values
        return every

    def duals(of_served: Callable[[], Duals]) -> Duals:
        found = of_served()
        return found._replace(weights=for_all(found.weights))

    shares = answer.shares
    drawn = None if shares.drawn is None else for_all(shares.drawn)
    shares = replace(shares, user_time=for_all(shares.user_time), drawn=drawn)
    return answer._replace(shares=shares, duals=answer.duals and partial(duals, answer.duals))
