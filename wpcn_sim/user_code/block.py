"""What a user's scheme is given."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import scoring
from wpcn_sim.core.access import access_named
from wpcn_sim.core.arguments import curves_of, gains_given, network_of
from wpcn_sim.core.arrays import Array, real_array
from wpcn_sim.core.channel.beams import BEAMS, OPTIMAL
from wpcn_sim.core.channel.sampling import Draws
from wpcn_sim.core.feasibility import check_shares
from wpcn_sim.core.harvesters import Curves, Harvester, harvested
from wpcn_sim.core.model import Allocation, Limits, Network, PlannedBeam
from wpcn_sim.diagnostics.allocation import block_warnings, receiver_warning
from wpcn_sim.errors import InputError, ResultWarning, quoted, suggestion
from wpcn_sim.scenario.schemes import built_in
from wpcn_sim.user_code.play import Decision, Now, play


class Block:
    """One block of M epochs, for K users and N antennas, in SI units. Its arrays are copies, for this scheme alone.

    Attributes:
        downlink, uplink: (M, K) physical power gains. With antennas, the downlink's are those of the scenario's beam.
        vectors, uplink_vectors: (M, K, N) complex downlink and uplink channels, or None.
        harvesters: each user's true curve.
        noise_power: N0, times any SNR gap.
        average_power, peak_power: P_avg, and P_M, which is `math.inf` if there is no limit.
        circuit_power: (K,).
        battery: (K,) capacities in joules, or None if nothing is carried over.
        epoch_duration: in seconds.
        amplifier_efficiency, static_power: the BS draws what it sends divided by the first, plus the second.
        rng: a generator that is seeded by the scenario's seed and the block.

    To test a scheme, build one with the same names. One value serves all users, and `vectors` may replace `downlink`,
    with a `beam` as in a scenario. What such a block plans then has the `beam` that it planned with. The uplink is the
    same as the downlink, unless `uplink` or `uplink_vectors` is given.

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
        uplink_vectors: ArrayLike | None = None,
        amplifier_efficiency: float = 1.0,
        static_power: float = 0.0,
    ) -> None:
        if beam not in BEAMS:
            raise InputError(f"unknown beam {quoted(beam)}; {suggestion(str(beam), BEAMS)}")
        gains = gains_given(downlink, uplink, vectors, uplink_vectors, beam)
        limits = Limits(noise_power, average_power, math.inf if peak_power is None else peak_power)
        network = network_of(
            gains.downlink,
            gains.uplink.T,
            limits,
            circuit_power,
            battery,
            epoch_duration,
            amplifier_efficiency,
            static_power,
        )
        network = network._replace(
            vectors=gains.vectors, uplink_vectors=gains.uplink_vectors, own_beams=beam == OPTIMAL
        )
        self._hold(network, curves_of("harvesters", harvesters, len(gains.downlink)), np.random.default_rng(rng))
        self._warns = True
        self._fixed_beam = BEAMS[beam] if downlink is None else None

    @classmethod
    def _of(cls, network: Network, curves: Curves, rng: np.random.Generator, warns: bool = False) -> Self:
        """The block that a run gives a scheme. Its plans need no beam, since they are scored with the scenario's."""
        block = cls.__new__(cls)
        block._hold(network, curves, rng)
        block._warns = warns
        block._fixed_beam = None
        return block

    def _hold(self, network: Network, curves: Curves, rng: np.random.Generator) -> None:
        """Keep the network for the methods, and give the scheme copies of its values."""
        self._network = network
        self._curves = curves
        self.harvesters = curves
        self.rng = rng
        self.downlink: Array = network.downlink.T.copy()
        self.uplink: Array = network.uplink.T.copy()
        self.vectors = None if network.vectors is None else network.vectors.T.copy()
        self.uplink_vectors = None if network.uplink_vectors is None else network.uplink_vectors.T.copy()
        self.noise_power = network.limits.noise_power
        self.average_power = network.limits.average_power
        self.peak_power = network.limits.peak_power
        devices = network.devices
        self.epoch_duration = devices.epoch_duration
        self.amplifier_efficiency = devices.amplifier_efficiency
        self.static_power = devices.static_power
        self.circuit_power: Array = np.array(devices.circuit_power or [0.0] * len(curves))
        self.battery: Array | None = np.array(devices.battery) if devices.battery else None

    def harvest(self, power: ArrayLike) -> Array:
        """(M, K) watts that the users harvest while the BS sends `power`, which is one value or (M,)."""
        gains = self._network.downlink
        powers = real_array("power", power)
        if powers.shape not in ((), gains.shape[1:]) or not 0 <= powers.min() <= powers.max() < math.inf:
            raise InputError(
                f"power must be one value or one for each of the {gains.shape[1]} epochs, finite and not negative"
            )
        return harvested(self._curves, gains * powers).T

    def rates(self, allocation: Allocation) -> Array:
        """(M, K) rates in bit/s/Hz, as a run scores them. The peak power and the budget are not checked here."""
        return self._score(allocation).rates.T

    def _score(self, allocation: Allocation) -> scoring.Score:
        check_shares(allocation, self._network)
        self._warn(receiver_warning(allocation, self._network), depth=4)
        return scoring.score(allocation, self._network, self._curves)

    def allocate(self, **keys: Any) -> Allocation:
        """What a built-in scheme does with this block, by its scenario keys. The `allocator` is `optimal` by default.

        A `design` may also be a harvester, or a list of them.
        """
        policy = built_in(keys, self._curves, self._network)
        allocation, remarks = policy(self._network)
        if self._warns:
            for message in block_warnings(allocation, remarks, policy.programme, self._network, self._curves):
                self._warn(message)
        return self._with_beam(allocation)

    def play(
        self, decide: Callable[[Now], Decision], *, access: str | None = None, decoding: str | None = None
    ) -> Allocation:
        """Call `decide(now)` for each epoch in turn, from empty batteries, and return what was really spent.

        `now` has this epoch's (K,) `downlink` and `uplink`, the batteries' `level`, the BS's `budget_left` in joules,
        `epochs_left` with this one, and `harvest(power)`. Once the budget is gone, the charging is cut short.
        `access` and `decoding` are as for `Allocation`.
        """
        return self._with_beam(play(decide, self._network, self._curves, access_named(access, decoding)))

    def _with_beam(self, allocation: Allocation) -> Allocation:
        """The vectors may be estimates. Without its own beam, a plan would be scored with the true channel's."""
        vectors = self._network.vectors
        if allocation.beam is None and self._fixed_beam and vectors is not None and len(vectors) > 1:
            beam = self._fixed_beam.aim(vectors, self._network.uplink).view(PlannedBeam)
            vars(allocation)["beam"] = beam
        return allocation

    def _warn(self, message: str | None, depth: int = 3) -> None:
        """A run gives its own warnings, once for all its blocks. The user's line is `depth` calls up."""
        if message and self._warns:
            warnings.warn(message, ResultWarning, stacklevel=depth)


def draws_of(network: Network) -> Draws:
    """The source of the random numbers that a user's functions get on this block."""
    return Draws("random", *network.origin, *network.downlink.shape)
