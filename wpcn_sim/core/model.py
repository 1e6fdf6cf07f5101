"""What every scheme is given, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core.access import Access, access_named
from wpcn_sim.core.arrays import Array, Vectors, complex_array, real_array
from wpcn_sim.core.parameters import POWER, Checked, Power


@dataclass(frozen=True)
class Limits(Checked):
    """The network's noise power N0, budget P_avg and peak P_M, in watts. No peak limit is `math.inf`."""

    noise_power: Power
    average_power: Power
    peak_power: float = np.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.peak_power != np.inf:
            object.__setattr__(self, "peak_power", POWER.check("peak_power", self.peak_power))


@dataclass(frozen=True)
class Devices:
    """The users' electronics past the harvester: a value per user in watts or joules, or None if there is none."""

    circuit_power: tuple[float, ...] | None = None
    battery: tuple[float, ...] | None = None
    epoch_duration: float = 1.0

    @property
    def circuit(self) -> Array | None:
        """(K, 1) p_c, or None if no user has any."""
        return np.array(self.circuit_power)[:, None] if self.circuit_power and any(self.circuit_power) else None


class Network(NamedTuple):
    """One block: the (K, M) physical power gains h and g, and what holds in all its epochs.

    The noise power in `limits` includes the SNR gap.
    """

    downlink: Array
    uplink: Array
    limits: Limits
    devices: Devices = Devices()
    vectors: Vectors | None = None
    """(N, K, M), of the downlink."""
    origin: tuple[int, int] = (0, 0)
    """The seed, and the block's number from 0."""
    own_beams: bool = False
    """Whether the optimising schemes choose their beams."""


@dataclass(frozen=True, eq=False, init=False)
class Allocation:
    """A scheme's decisions for M epochs and K users.

    Attributes:
        bs_power: (M,) the BS power p0 while it charges, in watts.
        harvest_time: (M,) the charging share τ0 of each epoch.
        user_time: (M, K) each user's uplink share τk.
        user_energy: (M, K) what each user asks of its battery in each epoch, in joules; None for all that it has.
        access: "tdma", or "noma", where each `user_time` of an epoch is its one uplink time, or 0 for a silent user.
        decoding: NOMA's order: "strongest_first" (the default), "weakest_first" or "fair".
        beam: with antennas, (M, N) vectors v, or (M, N, r) matrices V for the covariance VVᴴ, of norm 1. User k's
            downlink gain is then ‖hkᴴV‖². None leaves the scenario's beam.
        upper_bound: from `allocate`: a bound on the mean objective that no allocation can beat on the
            believed curve (at that power, with `fixed_power`), in bit/s/Hz.
        duality_gap: from `allocate`: how far below that bound this allocation is, as a fraction of the bound.
    """

    bs_power: Array
    harvest_time: Array
    user_time: Array
    upper_bound: float | None
    duality_gap: float | None
    user_energy: Array | None
    access: str = "tdma"
    decoding: str | None = None
    beam: Vectors | None = None

    def __init__(
        self,
        bs_power: ArrayLike,
        harvest_time: ArrayLike,
        user_time: ArrayLike,
        *,
        user_energy: ArrayLike | None = None,
        upper_bound: float | None = None,
        duality_gap: float | None = None,
        access: str | None = None,
        decoding: str | None = None,
        beam: ArrayLike | None = None,
    ) -> None:
        object.__setattr__(self, "beam", None if beam is None else complex_array("beam", beam))
        vars(self).update({"access": "tdma", "decoding": None} | access_named(access, decoding).keys)
        for name, values in (("bs_power", bs_power), ("harvest_time", harvest_time), ("user_time", user_time)):
            object.__setattr__(self, name, real_array(name, values))
        object.__setattr__(self, "user_energy", None if user_energy is None else real_array("user_energy", user_energy))
        object.__setattr__(self, "upper_bound", upper_bound)
        object.__setattr__(self, "duality_gap", duality_gap)


def access_of(allocation: Allocation) -> Access:
    return access_named(allocation.access, allocation.decoding)


class Remarks(NamedTuple):
    """What the solver knows about its answer, beyond the gap."""

    search_gap: float = 0.0
    """The part of the gap that is left even if epochs may mix powers. A longer block doesn't narrow it."""
    alternates: bool = False
    """Whether identical epochs get different powers."""
