"""The way into the solver."""

from dataclasses import replace
from functools import cache

import numpy as np

from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Limits
from wpcn_sim.core.objectives import OBJECTIVES, Fairness
from wpcn_sim.core.parameters import WEIGHT
from wpcn_sim.core.solver.block import Block
from wpcn_sim.core.solver.closed_form import sum_rate
from wpcn_sim.core.solver.powers import generation
from wpcn_sim.core.solver.priced import optimum
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import BOUND_MARGIN
from wpcn_sim.errors import InputError, quoted, suggestion


@cache
def _keep_freed_memory() -> None:
    """glibc keeps freed memory only up to twice the largest array freed so far. Without this untouched one, it hands a
    block's memory back to the system and faults it in again each time, which takes up to 40% of the run.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def check_objective(objective: str, weights: tuple[float, ...] | None, users: int) -> None:
    """Refuse an unknown objective, and weights that don't go with it."""
    if objective not in OBJECTIVES:
        raise InputError(f"unknown objective {quoted(objective)}; {suggestion(str(objective), OBJECTIVES)}")
    if objective == "weighted" and weights is None:
        raise InputError("the objective `weighted` needs `weights`, one per user")
    if weights is None:
        return
    if objective != "weighted":
        raise InputError(f"`weights` have no meaning for the objective `{objective}`; set the objective to `weighted`")
    if len(weights) != users:
        raise InputError(f"`weights` has {len(weights)} values for {users} users; give one per user")
    if not any([WEIGHT.check("each weight", weight) for weight in weights]):  # noqa: C419 (checks them all)
        raise InputError("`weights` are all zero; make at least one positive")


def check_bounded(curves: Curves, limits: Limits) -> None:
    """Refuse a problem with no optimum: on a linear curve, ever shorter and stronger bursts are ever better."""
    if limits.peak_power == np.inf and any(curve.flat_from == np.inf for curve in curves):
        raise InputError("a linear harvester has no best power without a peak limit; give a finite `peak_power`")


def solve(
    gains: Array,
    believed: Curves,
    limits: Limits,
    objective: str = "sum_rate",
    weights: tuple[float, ...] | None = None,
    fixed_power: float | None = None,
) -> Allocation:
    """Maximise the objective on the believed curves, for (K, M) gains.

    With a `fixed_power`, only the times are chosen, and the budget doesn't apply.
    """
    _keep_freed_memory()
    block = Block(gains, believed, limits)
    power = None if fixed_power is None else np.full(gains.shape[1], fixed_power)
    if objective == "sum_rate":
        shares, value, bound = sum_rate.optimal(block) if power is None else sum_rate.at_power(block, power)
    else:
        shares, value, bound = _weighted(block, np.array(weights or [1.0] * len(gains)), OBJECTIVES[objective], power)
    bound = max(bound, 0.0) * (1 + BOUND_MARGIN)
    return Allocation(
        shares.power,
        shares.harvest_time,
        shares.user_time.T,
        upper_bound=bound / float(np.log(2)),
        duality_gap=1 - value / bound if bound else 0.0,
    )


def _weighted(
    block: Block, weights: Array, fairness: Fairness | None, power: Array | None
) -> tuple[Shares, float, float]:
    """Leave out users with no weight, and those who can never harvest, whose rate is 0 whatever is done."""
    powers = generation.first_powers(block) if power is None else [power]
    harvests = np.any([block.yields(row).any(axis=1) for row in powers], axis=0)
    served = np.flatnonzero(harvests & (weights > 0))
    if served.size == 0:
        return Shares.off(block), 0.0, 0.0
    part = block.of_users(served)
    if power is None:
        shares, value, bound = optimum.optimal(part, weights[served], fairness)
    else:
        shares, value, bound = optimum.at_power(part, power, weights[served], fairness)
    user_time = np.zeros_like(block.gains)
    user_time[served] = shares.user_time
    return replace(shares, user_time=user_time, yields=block.yields(shares.power)), value, bound
