"""A policy turns one block into an allocation. It is what a scheme becomes once the network is known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wpcn_sim.core.access import TDMA
from wpcn_sim.core.channel.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Devices, Network, Remarks
from wpcn_sim.core.objectives import SUM_RATE
from wpcn_sim.core.solver.solve import Programme, solve
from wpcn_sim.errors import InputError

WITH_BATTERIES, WITHOUT_BATTERIES = "any scheme", "no carry-over"
"""Which schemes an upper bound covers, as `bound_scope` begins."""


class Policy(ABC):
    adapts: ClassVar[bool] = True
    """Whether its BS power can differ between epochs."""
    own: ClassVar[bool] = False
    """Whether it runs a user's code."""

    @property
    def portable(self) -> bool:
        """Whether it needs nothing of this process."""
        return True

    @property
    def draws(self) -> bool:
        """Whether it may use random numbers, so that identical blocks give different results."""
        return False

    @abstractmethod
    def __call__(self, network: Network) -> tuple[Allocation, Remarks]: ...

    @property
    def programme(self) -> Programme | None:
        """What it maximises, if it is an optimum."""
        return None

    def check(self, users: int, epochs: int, devices: Devices) -> None:  # noqa: B027 (most run anywhere)
        """Refuse a network on which it can't run."""

    def doubt(self, channel: Channel, devices: Devices) -> str | None:
        """What its user should know before it runs on this network."""
        return None

    def scope(self, curves: Curves) -> str | None:
        """The schemes whose sum rate on these true curves its bound covers."""
        return None

    def effort(self, devices: Devices) -> float:
        """Its time for a block, roughly, where the paper's scheme takes 1."""
        return 0.2


@dataclass(frozen=True)
class Optimised(Programme, Policy):
    """The solver."""

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        return solve(network, self)

    @property
    def programme(self) -> Programme:
        return self

    @property
    def _knows_its_powers(self) -> bool:
        return self.fixed_power is not None or all(curve.two_segments for curve in self.believed)

    def check(self, users: int, epochs: int, devices: Devices) -> None:
        """The searches keep far more per epoch than the theorems do, and could exhaust the machine."""
        if self.stores and not devices.battery:
            raise InputError("it saves energy for later; set `network.battery`, such as 50 uJ or unlimited")
        if self.searches(devices.circuit is not None) and (users > 500 or users * epochs > 1_000_000):
            raise InputError(
                "beyond the plain sum rate, an optimum has a limit of 500 users, and of 1,000,000 for users x block, "
                f"but this gets {users} x {epochs:,}; use {'fewer users' if users > 500 else 'a smaller block'}"
            )
        if epochs > 1_000_000 and not self._knows_its_powers:
            raise InputError(
                f"the optimum on this curve has a limit of 1,000,000 epochs a block, not {epochs:,}; use fewer"
            )

    def scope(self, curves: Curves) -> str | None:
        if self.objective != SUM_RATE or self.fixed_power is not None or self.believed != curves:
            return None
        return WITH_BATTERIES if self.stores else WITHOUT_BATTERIES

    def effort(self, devices: Devices) -> float:
        if self.searches(devices.circuit is not None):
            return 25 if self._knows_its_powers else 100
        return 1 if self._knows_its_powers else 12


@dataclass(frozen=True)
class Constant(Policy):
    """One power and one τ0 in every epoch, and equal slots."""

    power: float
    harvest_time: float
    adapts = False

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        users, epochs = network.downlink.shape
        slots = np.full((users, epochs), TDMA.equal_time(1 - self.harvest_time, users))
        return Allocation(np.full(epochs, self.power), np.full(epochs, self.harvest_time), slots.T), Remarks()
