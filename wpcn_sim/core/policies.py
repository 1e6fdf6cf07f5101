"""A policy turns one block's (K, M) gains into an allocation. It is what a scheme becomes once the network is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Limits
from wpcn_sim.core.scoring import check_power, check_shares
from wpcn_sim.core.solver.solve import solve
from wpcn_sim.errors import InputError

SchemeFunction = Callable[[Array, Limits], Allocation]


@dataclass(frozen=True)
class Optimised:
    """The solver, believing these curves."""

    believed: Curves
    objective: str = "sum_rate"
    weights: tuple[float, ...] | None = None
    fixed_power: float | None = None

    def __call__(self, gains: Array, limits: Limits) -> Allocation:
        return solve(gains, self.believed, limits, self.objective, self.weights, self.fixed_power)

    def check_size(self, users: int, epochs: int) -> None:
        """Refuse a block that would exhaust the machine. The searches keep far more per epoch than the theorems do."""
        if self.objective != "sum_rate" and (users > 500 or users * epochs > 1_000_000):
            raise InputError(
                f"the objective `{self.objective}` has a limit of 500 users, and of 1,000,000 for users x block, "
                f"but gets {users} x {epochs:,}; use a smaller block"
            )
        if epochs > 1_000_000 and self.fixed_power is None and not all(c.two_segments for c in self.believed):
            raise InputError(
                f"the optimum on this curve has a limit of 1,000,000 epochs a block, not {epochs:,}; use fewer"
            )

    def certifies(self, curves: Curves) -> bool:
        """Whether its bound holds for the sum rate of every scheme on these true curves."""
        return self.objective == "sum_rate" and self.fixed_power is None and self.believed == curves


@dataclass(frozen=True)
class Constant:
    """p = P_M, τ0 = P_avg/P_M, and equal slots."""

    def __call__(self, gains: Array, limits: Limits) -> Allocation:
        users, epochs = gains.shape
        time = limits.average_power / limits.peak_power
        return Allocation(
            np.full(epochs, limits.peak_power), np.full(epochs, time), np.full((users, epochs), (1 - time) / users).T
        )


@dataclass(frozen=True)
class Custom:
    """A user's function, held to the network's limits."""

    function: SchemeFunction

    def __call__(self, gains: Array, limits: Limits) -> Allocation:
        # It gets a copy, so that it can't change what the other schemes see.
        allocation = check_shares(self.function(gains.T.copy(), limits), *gains.shape)
        check_power(allocation, limits)
        return Allocation(allocation.bs_power, allocation.harvest_time, allocation.user_time)


Policy = Optimised | Constant | Custom
