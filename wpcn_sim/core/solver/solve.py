"""The way into the solver."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Limits, Network, Remarks
from wpcn_sim.core.objectives import SUM_RATE, Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.closed_form import sum_rate
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.priced import common_rate, optimum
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
    """Whether it plans for unlimited batteries."""

    def searches(self, circuit_power: bool) -> bool:
        """Whether it is beyond the paper's closed form."""
        return self.objective != SUM_RATE or circuit_power or self.stores


def solve(network: Network, programme: Programme) -> tuple[Allocation, Remarks]:
    _keep_freed_memory()
    block = Epochs(network.downlink, network.uplink, programme.believed, network.limits, network.devices.circuit)
    power = None if programme.fixed_power is None else np.full(block.epochs, programme.fixed_power)
    if programme.objective.each_epoch and power is not None:
        answer = common_rate.at_power(block, power)
    elif programme.searches(block.circuit is not None):
        answer = _priced(block, optimum.Goal(Stored if programme.stores else SpendAll, programme.objective), power)
    else:
        answer = sum_rate.optimal(block) if power is None else sum_rate.at_power(block, power)
    shares, bound = answer.shares, max(answer.bound, 0.0) * (1 + BOUND_MARGIN)
    allocation = Allocation(
        shares.power,
        shares.harvest_time,
        shares.user_time.T,
        user_energy=None if shares.drawn is None else shares.drawn.T * network.devices.epoch_duration,
        upper_bound=bound / float(np.log(2)),
        duality_gap=1 - answer.value / bound if bound else 0.0,
    )
    return allocation, answer.remarks


def _priced(block: Epochs, goal: optimum.Goal, power: Array | None) -> Answer:
    """Leave out users with no weight, and those who can never harvest or send, whose rate is 0 whatever is done."""
    charged = goal.response.charged(block)
    powers = generation.first_powers(charged) if power is None else [power]
    harvests = np.any([charged.yields(row).any(axis=1) for row in powers], axis=0)
    served = np.flatnonzero(harvests & block.uplink.any(axis=1) & (goal.objective.first_weights(len(harvests)) > 0))
    if served.size == 0:
        off = Shares.off(block)
        return Answer(replace(off, drawn=np.zeros_like(block.gains) if goal.response is Stored else None), 0.0, 0.0)
    part, goal = block.of_users(served), replace(goal, objective=goal.objective.of_users(served))
    answer = optimum.optimal(part, goal) if power is None else optimum.at_power(part, power, goal)

    def for_all(values: Array) -> Array:
        every = np.zeros_like(block.gains)
        every[served] = values
        return every

    shares = answer.shares
    drawn = None if shares.drawn is None else for_all(shares.drawn)
    return answer._replace(shares=replace(shares, user_time=for_all(shares.user_time), drawn=drawn))
