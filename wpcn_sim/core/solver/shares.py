"""The solver's answer, and how it divides the uplink."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.solver.block import Epochs


@dataclass(frozen=True, eq=False)
class Shares:
    """(M,) power and τ0, and (K, M) τk. With batteries, also the (K, M) mean power that each user draws."""

    power: Array
    harvest_time: Array
    user_time: Array
    drawn: Array | None = None

    @classmethod
    def divide(cls, power: Array, harvest_time: Array, uplink_time: Array, claims: Array) -> "Shares":
        """Eq. (10) and (11): slots in proportion to `claims`. With no claim the BS is off and slots are equal."""
        total = claims.sum(axis=0)
        on = (total > 0) & (harvest_time > 0) & (power > 0)
        user_time = claims / (total + ~on)
        user_time *= uplink_time * on
        user_time += ~on / len(claims)
        return cls(power * on, harvest_time * on, user_time)

    @classmethod
    def off(cls, block: Epochs) -> "Shares":
        nothing = np.zeros_like(block.gains)
        return cls.divide(nothing[0], nothing[0], nothing[0], nothing)

    def take(self, epochs: Index) -> "Shares":
        drawn = None if self.drawn is None else self.drawn.take(epochs, axis=1)
        return Shares(self.power[epochs], self.harvest_time[epochs], self.user_time.take(epochs, axis=1), drawn)


class Duals(NamedTuple):
    """The prices behind an answer, in the objective's units: (K, 1) or (K, M) weights, λ, and the (M,) ν."""

    weights: Array
    price: Array | float
    profit: Array


class Answer(NamedTuple):
    """An allocation, its objective, and an upper bound on that."""

    shares: Shares
    value: float
    bound: float
    remarks: Remarks = Remarks()
    duals: Callable[[], Duals] | None = None
    """None if nobody can be served. They are worked out only when asked for."""
