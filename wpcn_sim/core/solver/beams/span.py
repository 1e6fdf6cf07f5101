"""A block's channel vectors, in no more dimensions than there are users (method.md, "Optimal beams").

Power that is sent outside the span of the users' vectors reaches nobody. So with N antennas and K users, the search
works in n = min(N, K) dimensions, in a basis from each epoch's QR decomposition. A beam is an (M, n, n) array V of
Frobenius norm 1, which stands for the covariance Q = VVᴴ. User k then has the gain hkᴴQhk = ‖hkᴴV‖².
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Vectors
from wpcn_sim.core.channel import beams
from wpcn_sim.core.solver.beams.envelopes import envelopes_of
from wpcn_sim.core.solver.beams.tangents import hull_of
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_HIGHEST_LEVEL = 500.0
"""A user at this level is worth nothing, and its C is still finite. Users of no weight get it."""
_STEEPEST_LEVEL = 1e6
"""The slope of ln(level) in ln C is kept between this and its inverse, so that the elasticity stays finite."""


class Worth(NamedTuple):
    """What the prices w and ν make of each user. All are (K, M)."""

    of_harvest: Array
    """wk·xk/Ck: what a harvested watt adds to the objective, for each unit of charging time."""
    level: Array
    """ν/wk, which equals ln Ck − 1 + (1 − ck)/Ck."""
    log_c: Array
    """ln Ck."""


class Transmission(NamedTuple):
    """What the BS sends."""

    power: Array
    """(M,) p, in watts."""
    beam: Vectors
    """(M, n, r) V."""


class Span:
    """A block with its (N, K, M) channel `vectors`. The block's own gains are not used."""

    def __init__(self, block: Epochs, vectors: Vectors, fixed_power: float | None) -> None:
        antennas, users, _ = vectors.shape
        channels = vectors.transpose(2, 0, 1)
        self._basis: Vectors | None = None
        if antennas > users:
            self._basis, channels = np.linalg.qr(channels)
        self.block = block
        self.drains = block.drains()
        self.hulls = [hull_of(curve) for curve in block.curves]
        self.is_concave = all(hull.is_tight for hull in self.hulls)
        self.knees: Array = np.array([[hull.x[-1]] for hull in self.hulls])
        """(K, 1) the least received power, in watts, at which each user harvests the most that it can."""
        self.channels: Vectors = channels
        """(M, n, K) the hk in the span's basis."""
        self.full_gains = beams.combined(vectors)
        """(K, M) ‖hk‖², the gain of a user at whom the whole beam is aimed."""
        self.directions: Vectors = np.ascontiguousarray(channels / (np.sqrt(self.full_gains.T) + TINY)[:, None])
        """(M, n, K) the unit vectors uk = hk/‖hk‖."""
        self.adjoints: Vectors = self.directions.conj().transpose(0, 2, 1).copy()
        """(M, K, n) the ukᴴ, as rows."""
        self.highest_power = self._saturating_power() if fixed_power is None else np.full(block.epochs, fixed_power)
        """(M,) in watts. No beam gains from more."""
        self.envelopes = envelopes_of(self.hulls, highest_input=self.full_gains * self.highest_power)

    def _saturating_power(self) -> Array:
        """(M,) the power that saturates all users with one beam aimed at each, or the peak power if that is less."""
        each = np.where(self.full_gains > 0, self.knees / (self.full_gains + SMALL_DIVISOR), 0.0)
        return np.asarray(np.minimum(each.sum(axis=0), self.block.limits.peak_power))

    def gains(self, beam: Vectors) -> Array:
        """(K, M) hkᴴQhk."""
        return squared_row_norms(self.adjoints @ beam) * self.full_gains

    def at_antennas(self, beam: Vectors) -> Vectors:
        """The same beam as (M, N, n)."""
        return beam if self._basis is None else np.asarray(self._basis @ beam)

    def aimed_at(self, users: Index) -> Vectors:
        """The (M, n, 1) beam that is aimed at one of the (M,) `users` in each epoch."""
        beam = self.directions[np.arange(len(users)), :, users]
        beam[squared_norms(beam) == 0, 0] = 1.0  # A user without a channel has no direction, and any will do.
        return beam[:, :, None]

    def worth(self, weights: Array, profit: Array) -> Worth:
        """For (K, 1) or (K, M) weights w, and the (M,) price of time ν."""
        level = np.minimum(profit / (weights + SMALL_DIVISOR), _HIGHEST_LEVEL) + TINY
        log_c = drained_log_gain(level, self.drains)
        snr_per_watt = self.block.uplink / self.block.limits.noise_power
        return Worth(of_harvest=weights * np.exp(-log_c) * snr_per_watt, level=level, log_c=log_c)

    def elasticity(self, worth: Worth, aversion: float) -> Array:
        """(K, M) −d ln(worth)/d ln(harvest), where each epoch must be fair by itself, with this α.

        Let σ = d ln(level)/d ln C. At fixed ν and τ0, w·level = ν and w ∝ R^(−α) give d ln R = (σ/α)·d ln C. The rate's
        formula gives d ln R = d ln(harvest) − d ln C/(σ·ln C). And the worth, w/C, falls by (1 + σ)·d ln C.
        """
        level_slope = -np.expm1(-worth.log_c)  # 1 − (1 − c)/C
        if self.drains is not None:
            level_slope += self.drains * np.exp(-worth.log_c)
        sigma = np.clip(level_slope / worth.level, 1 / _STEEPEST_LEVEL, _STEEPEST_LEVEL)
        return np.asarray((1 + sigma) / (sigma / aversion + 1 / (sigma * worth.log_c + SMALL_DIVISOR)))


def widened(beam: Vectors) -> Vectors:
    """An (M, n, r) beam as (M, n, n), with columns of zeros."""
    _, dimensions, rank = beam.shape
    return beam if rank == dimensions else np.pad(beam, ((0, 0), (0, 0), (0, dimensions - rank)))


def squared_row_norms(rows: Vectors) -> Array:
    """(K, M), for (M, K, n) rows. Viewing them as real numbers is several times faster than `abs`."""
    parts = rows.view(np.float64)
    return np.asarray(np.einsum("mkr,mkr->km", parts, parts, order="C"))


def squared_norms(beam: Vectors) -> Array:
    """(M,) the trace of VVᴴ, for (M, n, n) V."""
    parts = beam.view(np.float64).reshape(len(beam), -1)
    return np.asarray(np.einsum("mr,mr->m", parts, parts))
