"""A block's channel vectors, in no more dimensions than there are users, and what the solver's prices make of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.channel import beams
from wpcn_sim.core.solver.beams.tangents import hull_of
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_HIGHEST_LEVEL = 500.0
"""A user at this level, or of no weight, is worth nothing."""


class Worth(NamedTuple):
    """(K, M): what a harvested watt adds to the objective, and the level and ln C that it follows from."""

    of_harvest: Array
    level: Array
    log_c: Array


class Span:
    """A beam is an (M, n, n) V of norm 1, for the covariance VVᴴ in the span's n = min(N, K) dimensions."""

    def __init__(self, block: Epochs, vectors: Vectors, fixed_power: float | None) -> None:
        channels = vectors.transpose(2, 0, 1)
        self._basis: Vectors | None
        self._basis, channels = np.linalg.qr(channels) if len(vectors) > vectors.shape[1] else (None, channels)
        self.block, self.channels, self.strengths = block, channels, beams.combined(vectors)
        self.directions: Vectors = np.ascontiguousarray(channels / (np.sqrt(self.strengths.T) + TINY)[:, None])
        """(M, n, K) unit vectors. The (K, M) `strengths` are the ‖h‖²."""
        self.listeners = self.directions.conj().transpose(0, 2, 1).copy()
        self.hulls, self.drains = list(map(hull_of, block.curves)), block.drains()
        saturating = np.array([[hull.x[-1]] for hull in self.hulls]) / (self.strengths + SMALL_DIVISOR)
        enough = np.minimum((saturating * (self.strengths > 0)).sum(axis=0), block.limits.peak_power)
        self.top: Array = enough if fixed_power is None else np.full(block.epochs, fixed_power)
        """(M,) the highest power that any beam can use."""

    def gains(self, beam: Vectors) -> Array:
        return heard_shares(self.listeners @ beam) * self.strengths

    def at_antennas(self, beam: Vectors) -> Vectors:
        return beam if self._basis is None else np.asarray(self._basis @ beam)

    def each(self, member: Callable[..., Array], *arrays: Array) -> Array:
        """A member of `Hull`, for each user's row of (K, M) arrays."""
        if all(hull is self.hulls[0] for hull in self.hulls):
            return member(self.hulls[0], *arrays)
        return np.array([member(hull, *rows) for hull, *rows in zip(self.hulls, *arrays, strict=True)])

    def worth(self, weights: Array, profit: Array) -> Worth:
        level = np.minimum(profit / (weights + SMALL_DIVISOR), _HIGHEST_LEVEL) + TINY
        log_c = drained_log_gain(level, self.drains)
        return Worth(weights * np.exp(-log_c) * (self.block.uplink / self.block.limits.noise_power), level, log_c)


def heard_shares(heard: Vectors) -> Array:
    """(K, M) squared norms of the rows of (M, K, n)."""
    parts = heard.view(np.float64)
    return np.asarray(np.einsum("mkr,mkr->km", parts, parts, order="C"))
