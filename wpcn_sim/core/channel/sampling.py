"""A block's random numbers. User k's depend only on the seed, the block, k, and what they are for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.channel import sobol

SAMPLINGS = {"random": 10_000, "sobol": 2048}
"""Each with its default block."""
NET_USERS = 128
"""Each stream has this many dimensions of the net, one for each of the first users."""
NET_STREAMS = sobol.DIMENSIONS // NET_USERS

# Streams. The uplink has the one after the downlink's. Renumbering any would change released draws.
FADING, PLACE, SHADOW, BEARING, ANTENNAS = 0, 2, 4, 6, 8
_EACH_EPOCH, _ONCE, _ORDER, _OWN_CHANNEL, _OWN_SCHEME = range(5)


@dataclass(frozen=True)
class Draws:
    sampling: str
    seed: int
    block: int
    users: int
    epochs: int

    def generator(self) -> np.random.Generator:
        """For the downlink's fading with `random` sampling."""
        return np.random.Generator(self._source())

    def own(self, side: int | None = None) -> np.random.Generator:
        """For a user's channel in one direction, or else for a user's scheme."""
        return np.random.Generator(self._source(_OWN_SCHEME) if side is None else self._source(_OWN_CHANNEL, side))

    def uniforms(self, stream: int) -> Array:
        """(K, M), strictly between 0 and 1. With `sobol`, the streams and users are the dimensions of one net."""
        in_net = min(self.users, NET_USERS) if self.sampling == "sobol" and stream < NET_STREAMS else 0
        source = self._source(_EACH_EPOCH, stream)
        parts = []
        if in_net:
            bits = (self.epochs - 1).bit_length()
            cells = sobol.plain_net(range(stream * NET_USERS, stream * NET_USERS + in_net), bits)
            # In the net's own order, good and bad epochs alternate, which a battery would profit from.
            order = np.argsort(self._source(_ORDER).random_raw(self.epochs), kind="stable")
            parts.append(sobol.scrambled(cells, source.random_raw(cells.shape)).take(order, axis=1))
        return np.vstack([*parts, _open_unit(source.random_raw((self.users - in_net, self.epochs)))])

    def once(self, stream: int) -> Array:
        """(K, 1) uniforms that hold for the whole block."""
        return _open_unit(self._source(_ONCE, stream).random_raw((self.users, 1)))

    def _source(self, *purpose: int) -> np.random.PCG64:
        return np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(self.block, *purpose)))


def _open_unit(words: NDArray[np.uint64]) -> Array:
    return ((words >> np.uint64(12)).astype(np.float64) + 0.5) / 2**52
