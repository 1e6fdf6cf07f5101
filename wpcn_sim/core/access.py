"""How users share the uplink. This is the one place that turns energies and times into rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _snr(user_time: Array, energy: Array, drain: Array | None) -> Array:
    snr: Array = energy / (user_time + 1e-200)
    return snr if drain is None else np.maximum(snr - drain, 0.0, out=snr)


@dataclass(frozen=True)
class Access(ABC):
    """Arrays have the users on their first axis."""

    @abstractmethod
    def rates(self, user_time: Array, energy: Array, drain: Array | None = None) -> Array:
        """In nats, for energy = xk·Ek and drain = xk·p_c. A user with no time has rate 0."""

    @abstractmethod
    def airtime(self, user_time: Array) -> Array:
        """The share of each epoch that the uplink takes."""

    @abstractmethod
    def equal_time(self, airtime: float, users: int) -> float:
        """Each user's time, when all get the same."""


class Tdma(Access):
    """The users take turns: τk·ln(1 + max(energy/τk − drain, 0))."""

    def rates(self, user_time: Array, energy: Array, drain: Array | None = None) -> Array:
        rate = _snr(user_time, energy, drain)
        np.log1p(rate, out=rate)
        rate *= user_time
        return rate

    def airtime(self, user_time: Array) -> Array:
        return np.asarray(user_time.sum(axis=0))

    def equal_time(self, airtime: float, users: int) -> float:
        return airtime / users


TDMA = Tdma()
