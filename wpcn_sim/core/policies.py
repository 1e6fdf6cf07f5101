"""A policy turns one block into an allocation. It is what a scheme becomes once the network is known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from wpcn_sim.core.access import TDMA, Access, Noma
from wpcn_sim.core.channel.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Devices, Network, Remarks
from wpcn_sim.core.objectives import SUM_RATE, MaxMin
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.solve import solve
from wpcn_sim.errors import InputError

WITH_BATTERIES, WITHOUT_BATTERIES, EACH_EPOCH = "any scheme", "no carry-over", "budget met in each epoch"
REAL_BATTERIES = "these batteries"
"""Which schemes an upper bound covers, as `bound_scope` begins."""
_MOST_DIMENSIONS = 64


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

    def with_own_beams(self, users: int, antennas: int) -> "Policy":
        """What it becomes with `beam: optimal`."""
        return self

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
        self._check_access(devices.circuit is not None)
        if self.real_batteries and min(devices.battery or ()) < np.inf and (users > 64 or users**2 * epochs > 10**7):
            raise InputError(
                f"`offline` has a limit of 64 users, and of 10,000,000 for users x users x block, but gets {users} "
                f"users and a block of {epochs:,}; use {'fewer users' if users > 64 else 'a smaller block'}"
            )
        if self.is_decoupled:
            return
        if not self.is_closed_form(devices.circuit is not None) and (users > 500 or users * epochs > 1_000_000):
            raise InputError(
                "an optimum with weights, fairness, circuit power or batteries has a limit of 500 users, and of "
                f"1,000,000 for users x block, but this gets {users} x {epochs:,}; "
                f"use {'fewer users' if users > 500 else 'a smaller block'}"
            )
        if epochs > 1_000_000 and not self._knows_its_powers:
            raise InputError(
                f"the optimum on this curve has a limit of 1,000,000 epochs a block, not {epochs:,}; use fewer"
            )

    def with_own_beams(self, users: int, antennas: int) -> Policy:
        if self.stores or self.access != TDMA:
            what = "an optimum with batteries" if self.stores else "an optimum with `access: noma`"
            raise InputError(f"`beam: optimal` is not solved for {what}; set `network.beam` to eigen or isotropic")
        if min(users, antennas) > _MOST_DIMENSIONS or users > 500:
            raise InputError(
                f"`beam: optimal` has a limit of 500 users, and of {_MOST_DIMENSIONS} for the lesser of users and "
                f"antennas, but gets {users} and {antennas}; use fewer, or `beam: eigen`"
            )
        return replace(self, own_beams=True)

    def _check_access(self, circuit_power: bool) -> None:
        """Refuse a NOMA optimum that isn't solved, and name the nearest one that is."""
        if not isinstance(self.access, Noma):
            return
        fair, free, decoding = self.objective.fair, self.fixed_power is None, self.access.decoding
        cases = []
        if self.stores:
            cases.append(("with energy saved for later", "" if circuit_power else "`allocator: optimal`"))
        if self.objective != SUM_RATE and not isinstance(self.objective, MaxMin):
            cases.append(("for this objective", f"`objective: {'max_min' if fair else 'sum_rate'}`"))
        if fair and not self.each_epoch:
            cases.append(("for the fairness of a block's mean rates", "`horizon: epoch`"))
        if free and circuit_power:
            cases.append(("at an optimised power with circuit power", "`allocator: fixed_power`"))
        if fair and decoding != "fair" and (free or circuit_power):
            power = "an optimised" if free else "circuit"
            cases.append((f"for the lowest rate with `{decoding}` and {power} power", "`decoding: fair`"))
        if cases:
            nearest = " and ".join(key for _, key in cases if key)
            raise InputError(f"`access: noma` is not solved {cases[0][0]}; the nearest case that is has {nearest}")

    def scope(self, curves: Curves) -> str | None:
        if self.objective != SUM_RATE or self.fixed_power is not None or self.believed != curves:
            return None
        if self.stores:
            return REAL_BATTERIES if self.real_batteries else WITH_BATTERIES
        return EACH_EPOCH if self.each_epoch else WITHOUT_BATTERIES

    def effort(self, devices: Devices) -> float:
        if self.own_beams:
            return 400
        if not self.is_closed_form(devices.circuit is not None):
            return (25 if self._knows_its_powers else 100) * (8 if self.real_batteries else 1)
        return 1 if self._knows_its_powers else 12


@dataclass(frozen=True)
class Constant(Policy):
    """One power and one τ0 in every epoch, and equal slots."""

    power: float
    harvest_time: float
    access: Access = TDMA
    adapts = False

    def __call__(self, network: Network) -> tuple[Allocation, Remarks]:
        users, epochs = network.downlink.shape
        slots = np.full((users, epochs), self.access.equal_time(1 - self.harvest_time, users))
        power, time = np.full(epochs, self.power), np.full(epochs, self.harvest_time)
        return Allocation(power, time, slots.T, **self.access.keys), Remarks()
