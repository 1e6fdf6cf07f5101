"""A network's downlink and uplink gains, in independent blocks. A block depends only on the seed and its index."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wpcn_sim.core.channel import beams
from wpcn_sim.core.channel.fading import Fading, NoFading, Vectors
from wpcn_sim.core.channel.placement import Placement
from wpcn_sim.core.channel.sampling import ANTENNAS, BEARING, FADING, NET_STREAMS, NET_USERS, PLACE, SHADOW, Draws
from wpcn_sim.core.model import Array

MOST_GAINS = 10_000_000
"""The limit on antennas × users × epochs in one block."""


@dataclass(frozen=True)
class Link:
    """One direction: path loss, times log-normal shadowing of this standard deviation in dB, times fading."""

    fading: Fading
    distance: tuple[float, ...] | Placement
    reference_gain: float = 1e-3
    path_loss_exponent: float = 3.0
    shadowing: float = 0.0
    own_positions: bool = False
    """For an uplink: whether its places and shadowing are drawn apart from the downlink's."""

    def path_gain(self, distance: float) -> float:
        """The paper has 1e-3·D^-3."""
        return float(self.reference_gain * distance**-self.path_loss_exponent)

    @property
    def scattered(self) -> bool:
        """Whether its places or its shadowing are random."""
        return self.shadowing > 0 or (isinstance(self.distance, Placement) and self.distance.random)


@dataclass(frozen=True, eq=False)
class Trace:
    """Recorded (K, M) physical power gains."""

    gains: Array


@dataclass(frozen=True)
class Channel:
    """Without an `uplink` it is reciprocal. An uplink's fading is always drawn anew."""

    downlink: Link | Trace
    users: int
    epochs: int
    seed: int = 0
    sampling: str = "random"
    uplink: Link | Trace | None = None
    redraw: str = "block"
    antennas: int = 1
    beam: str = "eigen"

    @property
    def links(self) -> list[Link]:
        """The directions that aren't recorded."""
        return [link for link in (self.downlink, self.uplink) if isinstance(link, Link)]

    @property
    def static(self) -> bool:
        """Whether all blocks are the same."""
        return all(isinstance(link.fading, NoFading) and not link.scattered for link in self.links)

    @property
    def positions_per_block(self) -> bool:
        return self.redraw == "block" and any(link.scattered for link in self.links)

    @property
    def positions_per_epoch(self) -> bool:
        return self.redraw == "epoch" and any(link.scattered for link in self.links)

    @property
    def beyond_net(self) -> bool:
        """Whether a Sobol net has too few dimensions for it."""
        return self.users > NET_USERS or ANTENNAS + 4 * self.antennas > NET_STREAMS

    def gains(self, block: int) -> tuple[Array, Array]:
        """The (K, M) physical power gains h and g. They must not be changed."""
        return _gains(self, block)

    def _means(self, link: Link, draws: Draws) -> Array:
        """(K, 1), or (K, M) if places or shadowing change with each epoch."""
        uniforms = draws.once if self.redraw == "block" else draws.uniforms
        if isinstance(link.distance, Placement):
            distances = link.distance.distances(uniforms(PLACE + link.own_positions))
            means: Array = link.reference_gain * distances**-link.path_loss_exponent
        else:
            means = np.array([[link.path_gain(distance)] for distance in link.distance])
        if link.shadowing:
            from scipy.special import ndtri

            means = means * 10 ** (link.shadowing / 10 * ndtri(uniforms(SHADOW + link.own_positions)))
        return means

    def _scalars(self, link: Link | Trace, draws: Draws, side: int) -> Array:
        return link.gains if isinstance(link, Trace) else self._means(link, draws) * _fading(link.fading, draws, side)

    def _vectors(self, link: Link | Trace, draws: Draws, side: int) -> Vectors:
        assert isinstance(link, Link), "a trace has one antenna"
        sizes, phases = (
            np.array([draws.uniforms(ANTENNAS + 4 * antenna + part + side) for antenna in range(self.antennas)])
            for part in (0, 2)
        )
        entries = link.fading.entries(sizes, phases, draws.uniforms(BEARING + side))
        entries *= np.sqrt(self._means(link, draws))
        return entries


@lru_cache(maxsize=1)  # Neighbouring sweep points often share their channel.
def _gains(channel: Channel, block: int) -> tuple[Array, Array]:
    draws = Draws(channel.sampling, channel.seed, block, channel.users, channel.epochs)
    if channel.antennas == 1:
        downlink = channel._scalars(channel.downlink, draws, 0)
        return downlink, channel._scalars(channel.uplink, draws, 1) if channel.uplink else downlink
    vectors = channel._vectors(channel.downlink, draws, 0)
    uplink = beams.combined(channel._vectors(channel.uplink, draws, 1) if channel.uplink else vectors)
    return beams.BEAMS[channel.beam](vectors, uplink), uplink


@lru_cache(maxsize=2)  # Or at least their draws.
def _fading(fading: Fading, draws: Draws, side: int) -> Array:
    if draws.sampling == "random" and side == 0:
        return fading.draw(draws.generator(), draws.users, draws.epochs)
    return fading.quantile(draws.uniforms(FADING + side))
