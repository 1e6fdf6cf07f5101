"""How users share the uplink. This is the one place that turns energies and times into rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array
from wpcn_sim.errors import InputError, quoted, suggestion


def _snr(user_time: Array, energy: Array, drain: Array | None) -> Array:
    snr: Array = energy / (user_time + 1e-200)
    return snr if drain is None else np.maximum(snr - drain, 0.0, out=snr)


@dataclass(frozen=True)
class Access(ABC):
    """Arrays have the users on their first axis."""

    @property
    def keys(self) -> dict[str, Any]:
        """As `Allocation` takes them."""
        return {}

    @abstractmethod
    def rates(self, user_time: Array, energy: Array, drain: Array | None = None) -> Array:
        """In nats, for energy = xk·Ek and drain = xk·p_c. A user with no time has rate 0."""

    @abstractmethod
    def airtime(self, user_time: Array) -> Array:
        """The share of each epoch that the uplink takes."""

    @abstractmethod
    def equal_time(self, airtime: float, users: int) -> float:
        """Each user's time, when all get the same."""

    def uneven(self, user_time: Array) -> NDArray[np.bool_] | None:
        """The times that break a rule of this access, if it has one."""
        return None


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


@dataclass(frozen=True)
class Noma(Access):
    """The users send at once, for a time τ1. Any set of them can carry τ1·ln(1 + the sum of their SNRs)."""

    decoding: str

    @property
    def keys(self) -> dict[str, Any]:
        return {"access": "noma", "decoding": self.decoding}

    def rates(self, user_time: Array, energy: Array, drain: Array | None = None) -> Array:
        snr = _snr(user_time, energy, drain) * (user_time > 0)
        order = self.order(snr)
        ordered = np.take_along_axis(snr, order, axis=0)
        each = np.log1p(ordered / (1 + later_sums(ordered)))
        np.put_along_axis(snr, order, _evened(each[::-1])[::-1] if self.decoding == "fair" else each, axis=0)
        return snr * user_time

    def order(self, snr: Array) -> NDArray[np.intp]:
        """The users as they are decoded and cancelled. Ties go by user number."""
        return np.argsort(snr if self.decoding == "weakest_first" else -snr, axis=0, kind="stable")

    def airtime(self, user_time: Array) -> Array:
        return np.asarray(user_time.max(axis=0))

    def equal_time(self, airtime: float, users: int) -> float:
        return airtime

    def uneven(self, user_time: Array) -> NDArray[np.bool_] | None:
        return (user_time > 0) & (user_time < self.airtime(user_time) * (1 - 1e-9))


def later_sums(values: Array) -> Array:
    """For each row, the sum of those after it."""
    sums = np.zeros_like(values)
    sums[:-1] = np.cumsum(values[:0:-1], axis=0)[::-1]
    return sums


def _evened(rates: Array) -> Array:
    """The max-min fair rates, from those of rising SNRs: the slopes of the lower convex hull of their running sum."""
    left, counts = np.cumsum(rates, axis=0), np.arange(1.0, len(rates) + 1)
    evened = np.empty_like(rates)
    for user in range(len(rates)):
        evened[user] = np.maximum((left[user:].T / counts[: len(rates) - user]).T.min(axis=0), 0.0)
        left[user:] -= evened[user]
    return evened


TDMA = Tdma()
ACCESSES = ("tdma", "noma")
DECODINGS = ("strongest_first", "weakest_first", "fair")
AccessName = Annotated[str, ACCESSES]
Decoding = Annotated[str, DECODINGS]
UNEVEN = "with NOMA, each user_time of an epoch must be its one uplink time, or 0 for a silent user"


def access_named(access: str | None, decoding: str | None) -> Access:
    """A stated `tdma` may keep a `decoding`, so that a sweep can go over both accesses."""
    for what, name, names in (("access", access, ACCESSES), ("decoding", decoding, DECODINGS)):
        if name is not None and name not in names:
            raise InputError(f"unknown {what} {quoted(name)}; {suggestion(str(name), names)}")
    if decoding and not access:
        raise InputError("`decoding` is for NOMA; set `access` to noma")
    return Noma(decoding or DECODINGS[0]) if access == "noma" else TDMA
