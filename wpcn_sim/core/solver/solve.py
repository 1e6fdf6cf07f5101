"""The way into the solvers: from a network and a programme, along its route, to an allocation."""

from dataclasses import replace
from functools import cache

import numpy as np

from wpcn_sim.core.model import Allocation, Network, SolverStats
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.programme import Problem, Programme
from wpcn_sim.core.solver.routes import route_of
from wpcn_sim.core.solver.shares import Answer, Shares
from wpcn_sim.core.solver.tolerances import BOUND_MARGIN


@cache
def _keep_freed_memory() -> None:
    """Make glibc keep a block's memory for the next block, by freeing one large, untouched array.

    It keeps freed memory only up to twice the largest array freed so far. Otherwise it hands a block's memory back to
    the system and faults it in again each time, which takes up to 40% of the run.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def solve(network: Network, programme: Programme) -> tuple[Allocation, SolverStats]:
    """The programme's optimum on this block, with its bound in bit/s/Hz. A plan that is no optimum has no bound."""
    _keep_freed_memory()
    overhead = network.devices.amplifier_efficiency * network.devices.static_power
    problem = Problem(_epochs(network, programme), programme, network.vectors, network.separating_vectors, overhead)
    route = route_of(problem)
    answer = _without_rate(problem) if programme.harvest_time in (0, 1) else route.solver(problem)

    upper_bound = duality_gap = None
    if problem.uplink_vectors is None or not route.plans_for_one_antenna:
        bound = max(answer.bound, 0.0) * (1 + BOUND_MARGIN)
        upper_bound = bound / float(np.log(2)) if programme.bounds_a_rate else None
        duality_gap = 1 - answer.value / bound if bound else 0.0
    shares = answer.shares
    allocation = Allocation(
        shares.power,
        shares.harvest_time,
        shares.user_time.T,
        user_energy=None if shares.drawn is None else shares.drawn.T * network.devices.epoch_duration,
        upper_bound=upper_bound,
        duality_gap=duality_gap,
        beam=answer.beam,
        **programme.access.keys,
    )
    return allocation, answer.stats


def _epochs(network: Network, programme: Programme) -> Epochs:
    """The block as the programme believes it to be."""
    devices = network.devices
    block = Epochs(
        gains=network.downlink,
        uplink=network.uplink,
        curves=programme.believed,
        limits=network.limits,
        circuit=devices.circuit,
        harvest_time=programme.harvest_time,
    )
    if programme.real_batteries and devices.has_finite_battery:
        return replace(block, capacity=np.array(devices.battery)[:, None] / devices.epoch_duration)
    return block


def _without_rate(problem: Problem) -> Answer:
    """The answer for a given τ0 of 0, where nothing is harvested, or of 1, where nothing is sent."""
    block = problem.block
    power = np.full(block.epochs, problem.programme.fixed_power)
    harvest_time = np.full(block.epochs, block.harvest_time)
    return Answer(Shares(power, harvest_time, np.zeros_like(block.gains)), value=0.0, bound=0.0)
