"""What a user's scheme is given."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import scoring
from wpcn_sim.core.access import access_named
from wpcn_sim.core.arguments import curves_of, gains_by_user, network_of, vectors_by_antenna
from wpcn_sim.core.arrays import Array, real_array
from wpcn_sim.core.channel.beams import BEAMS, OPTIMAL
from wpcn_sim.core.channel.channel import gains_of
from wpcn_sim.core.feasibility import check_shares
from wpcn_sim.core.harvesters import Curves, Harvester, harvested
from wpcn_sim.core.model import Allocation, Limits, Network
from wpcn_sim.errors import InputError, quoted, suggestion
from wpcn_sim.own.play import Decision, Now, play
from wpcn_sim.scenario.schemes import built_in


class Block:
    """One block of M epochs, for K users and N antennas, in SI units. Its arrays are copies, for this scheme alone.

    Attributes:
        downlink, uplink: (M, K) physical power gains. With antennas, the downlink's are those of the scenario's beam.
        vectors: (M, K, N) complex downlink channels, or None.
        harvesters: each user's true curve.
        noise_power: N0, times any SNR gap.
        average_power, peak_power: P_avg, and P_M, which is `math.inf` if there is no limit.
        circuit_power: (K,).
        battery: (K,) capacities in joules, or None if nothing is carried over.
        epoch_duration: in seconds.
        rng: a generator that is seeded by the scenario's seed and the block.

    To test a scheme, build one with the same names. One value serves all users, and `vectors` may replace `downlink`,
    with a `beam` as in a scenario.

    >>> from wpcn_sim import Linear
    >>> block = Block([[1e-6]], Linear(0.5), noise_power=1e-12, average_power=2)
    >>> block.rates(block.allocate(allocator="equal_time")).round(12)   # The SNR is 1.
    array([[0.5]])
    """

    def __init__(
        self,
        downlink: ArrayLike | None = None,
        harvesters: Harvester | Sequence[Harvester] = (),
        *,
        noise_power: float,
        average_power: float,
        peak_power: float | None = None,
        uplink: ArrayLike | None = None,
        vectors: ArrayLike | None = None,
        circuit_power: ArrayLike = 0.0,
        battery: ArrayLike | None = None,
        epoch_duration: float = 1.0,
        rng: np.random.Generator | int = 0,
        beam: str = "eigen",
    ) -> None:
        if beam not in BEAMS:
            raise InputError(f"unknown beam {quoted(beam)}; {suggestion(str(beam), BEAMS)}")
        channels = None if vectors is None else vectors_by_antenna(vectors)
        if downlink is not None:
            down = gains_by_user(downlink, "downlink")
        elif channels is not None:
            down = channels[0].real
        else:
            raise InputError("Block needs `downlink`, or `vectors`")
        up = None if uplink is None else gains_by_user(uplink, "uplink")
        if any(each is not None and each.shape[-2:] != down.shape for each in (up, channels)):
            raise InputError(
                f"downlink, uplink and vectors must all have the same (epochs, users), here {down.T.shape}"
            )
        if channels is not None:
            beamed, up, _ = gains_of(channels, channels if up is None else up, beam)
            down = beamed if downlink is None else down
        limits = Limits(noise_power, average_power, math.inf if peak_power is None else peak_power)
        network = network_of(down, None if up is None else up.T, limits, circuit_power, battery, epoch_duration)
        curves = curves_of("harvesters", harvesters, len(down))
        self._hold(network._replace(vectors=channels, own_beams=beam == OPTIMAL), curves, np.random.default_rng(rng))

    @classmethod
    def _of(cls, network: Network, curves: Curves, rng: np.random.Generator) -> Self:
        block = cls.__new__(cls)
        block._hold(network, curves, rng)
        return block

    def _hold(self, network: Network, curves: Curves, rng: np.random.Generator) -> None:
        self._network, self._curves, self.harvesters, self.rng = network, curves, curves, rng
        limits, devices = network.limits, network.devices
        self.downlink: Array = network.downlink.T.copy()
        self.uplink: Array = network.uplink.T.copy()
        self.vectors = None if network.vectors is None else network.vectors.T.copy()
        self.noise_power, self.average_power = limits.noise_power, limits.average_power
        self.peak_power, self.epoch_duration = limits.peak_power, devices.epoch_duration
        self.circuit_power: Array = np.array(devices.circuit_power or [0.0] * len(curves))
        self.battery: Array | None = np.array(devices.battery) if devices.battery else None

    def harvest(self, power: ArrayLike) -> Array:
        """(M, K) watts that the users harvest while the BS sends `power`, which is one value or (M,)."""
        gains, powers = self._network.downlink, real_array("power", power)
        if powers.shape not in ((), gains.shape[1:]) or not 0 <= powers.min() <= powers.max() < math.inf:
            raise InputError(
                f"power must be one value or one for each of the {gains.shape[1]} epochs, finite and not negative"
            )
        return harvested(self._curves, gains * powers).T

    def rates(self, allocation: Allocation) -> Array:
        """(M, K) rates in bit/s/Hz, as a run scores them. The peak power and the budget are not checked here."""
        check_shares(allocation, self._network)
        return scoring.score(allocation, self._network, self._curves).rates.T

    def allocate(self, **keys: Any) -> Allocation:
        """What a built-in scheme does with this block, by its scenario keys. The `allocator` is `optimal` by default.

        A `design` may also be a harvester, or a list of them.
        """
        return built_in(keys, self._curves, self._network)(self._network)[0]

    def play(
        self, decide: Callable[[Now], Decision], *, access: str | None = None, decoding: str | None = None
    ) -> Allocation:
        """Call `decide(now)` for each epoch in turn, from empty batteries, and return what was really spent.

        `now` has this epoch's (K,) `downlink` and `uplink`, the batteries' `level`, the BS's `budget_left` in joules,
        `epochs_left` with this one, and `harvest(power)`. Once the budget is gone, the charging is cut short.
        `access` and `decoding` are as for `Allocation`.
        """
        powers, charging, slots, spent = play(decide, self._network, self._curves, access_named(access, decoding))
        return Allocation(powers, charging, slots, user_energy=spent, access=access, decoding=decoding)
