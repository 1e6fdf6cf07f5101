"""A policy turns one block into an allocation. It is what a scheme becomes once the network is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.feasibility import check_power, check_shares
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Devices, Limits, Network, Remarks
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
    stores: bool = False

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        return solve(network, self.believed, self.objective, self.weights, self.fixed_power, self.stores)

    def searches(self, devices: Devices) -> str | None:
        """Why it needs the priced search, if it does."""
        if self.stores:
            return "the allocator `opportunistic`"
        if self.objective != "sum_rate":
            return f"the objective `{self.objective}`"
        return None if devices.circuit is None else "an optimum with `circuit_power`"

    def check(self, users: int, epochs: int, devices: Devices) -> None:
        """Refuse a block that would exhaust the machine. The searches keep far more per epoch than the theorems do."""
        if self.stores and not devices.battery:
            raise InputError("opportunistic saves energy for later; set `network.battery`, such as 50 uJ or unlimited")
        if (cause := self.searches(devices)) and (users > 500 or users * epochs > 1_000_000):
            raise InputError(
                f"{cause} has a limit of 500 users, and of 1,000,000 for users x block, "
                f"but gets {users} x {epochs:,}; use {'fewer users' if users > 500 else 'a smaller block'}"
            )
        if epochs > 1_000_000 and self.fixed_power is None and not all(c.two_segments for c in self.believed):
            raise InputError(
                f"the optimum on this curve has a limit of 1,000,000 epochs a block, not {epochs:,}; use fewer"
            )

    def certifies(self, curves: Curves) -> bool:
        """Whether its bound holds on these true curves for the sum rate of every scheme that stores no more than it."""
        return self.objective == "sum_rate" and self.fixed_power is None and self.believed == curves


@dataclass(frozen=True)
class Constant:
    """One power and one τ0 in every epoch, and equal slots."""

    power: float
    harvest_time: float

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        users, epochs = network.downlink.shape
        slots = np.full((users, epochs), (1 - self.harvest_time) / users)
        return Allocation(np.full(epochs, self.power), np.full(epochs, self.harvest_time), slots.T), Remarks()


class _BlockLimits(Limits):
    """What a user's scheme is told. The additions are slots, so that `vars(limits)` keeps its three keys."""

    __slots__ = ("battery", "circuit_power", "epoch_duration", "uplink_gains")

    def __reduce__(self) -> tuple[object, ...]:
        return _limits_with, (vars(self), {name: getattr(self, name) for name in self.__slots__ if hasattr(self, name)})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Limits) and vars(self) == vars(other)

    __hash__ = Limits.__hash__


def _limits_with(limits: dict[str, float], additions: dict[str, object]) -> Limits:
    told = _BlockLimits(**limits)
    for name, value in additions.items():
        object.__setattr__(told, name, value)
    return told


@dataclass(frozen=True)
class Custom:
    """A user's function, held to the network's limits."""

    function: SchemeFunction

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        gains, devices = network.downlink, network.devices
        # It gets copies, so that it can't change what the other schemes see.
        additions: dict[str, object] = {
            "uplink_gains": network.uplink.T.copy(),
            "circuit_power": np.array(devices.circuit_power or [0.0] * len(gains)),
            "battery": np.array(devices.battery) if devices.battery else None,
            "epoch_duration": devices.epoch_duration,
        }
        asked = check_shares(self.function(gains.T.copy(), _limits_with(vars(network.limits), additions)), *gains.shape)
        check_power(asked, network.limits)
        return Allocation(asked.bs_power, asked.harvest_time, asked.user_time, user_energy=asked.user_energy), Remarks()


Policy = Optimised | Constant | Custom
