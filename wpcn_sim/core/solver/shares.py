"""The solver's answer, and how it divides the uplink."""

from dataclasses import dataclass

import numpy as np

from wpcn_sim.core.model import Array
from wpcn_sim.core.scoring import uplink_rate
from wpcn_sim.core.solver.block import Block


@dataclass(frozen=True, eq=False)
class Shares:
    """(M,) power and τ0, (K, M) τk, and the (K, M) yields xk·φk at that power."""

    power: Array
    harvest_time: Array
    user_time: Array
    yields: Array

    @classmethod
    def divide(cls, power: Array, harvest_time: Array, uplink_time: Array, yields: Array, claims: Array) -> "Shares":
        """Eq. (10) and (11): slots in proportion to `claims`. With no claim the BS is off and slots are equal."""
        total = claims.sum(axis=0)
        on = (total > 0) & (harvest_time > 0) & (power > 0)
        user_time = claims / (total + ~on)
        user_time *= uplink_time * on
        user_time += ~on / len(claims)
        return cls(power * on, harvest_time * on, user_time, yields)

    @classmethod
    def off(cls, block: Block) -> "Shares":
        nothing = np.zeros_like(block.gains)
        return cls.divide(nothing[0], nothing[0], nothing[0], nothing, nothing)

    def mean_rates(self) -> Array:
        """(K,) in nats."""
        rates: Array = uplink_rate(self.user_time, self.yields * self.harvest_time).mean(axis=1)
        return rates
