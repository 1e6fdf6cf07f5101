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
from wpcn_sim.core.solver.lambert import log_c_with_circuit
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_HIGHEST_MARGINAL_RATE = 500.0
"""A user at this marginal rate is worth nothing, and its C is still finite. Users of no weight get it."""
_STEEPEST_MARGINAL_RATE = 1e6
"""The slope of ln(marginal rate) in ln C is kept between this and its inverse, so that the elasticity stays finite."""


class MarginalValues(NamedTuple):
    """What the multipliers w and ν make of each user. All are (K, M)."""

    of_harvest: Array
    """wk·xk/Ck: what a harvested watt adds to the objective, for each unit of charging time."""
    marginal_rate: Array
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
        self.circuit_snrs = block.circuit_snrs()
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

    def marginal_value(self, weights: Array, nu: Array) -> MarginalValues:
        """For (K, 1) or (K, M) weights w, and the (M,) multiplier of time ν."""
        marginal_rate = np.minimum(nu / (weights + SMALL_DIVISOR), _HIGHEST_MARGINAL_RATE) + TINY
        log_c = log_c_with_circuit(marginal_rate, self.circuit_snrs)
        snr_per_watt = self.block.uplink / self.block.limits.noise_power
        return MarginalValues(
            of_harvest=weights * np.exp(-log_c) * snr_per_watt, marginal_rate=marginal_rate, log_c=log_c
        )

    def elasticity(self, marginal_value: MarginalValues, alpha: float) -> Array:
        """(K, M) −d ln(marginal value)/d ln(harvest), where each epoch must be fair by itself, with this α.

        Let σ = d ln(marginal rate)/d ln C. At fixed ν and τ0, w·marginal rate = ν and w ∝ R^(−α) give d ln R = (σ/α)·d
        ln C. The rate's formula gives d ln R = d ln(harvest) − d ln C/(σ·ln C). And the marginal value, w/C, falls by
        (1 + σ)·d ln C.
        """
        marginal_rate_slope = -np.expm1(-marginal_value.log_c)  # 1 − (1 − c)/C
        if self.circuit_snrs is not None:
            marginal_rate_slope += self.circuit_snrs * np.exp(-marginal_value.log_c)
        sigma = np.clip(
            marginal_rate_slope / marginal_value.marginal_rate, 1 / _STEEPEST_MARGINAL_RATE, _STEEPEST_MARGINAL_RATE
        )
        return np.asarray((1 + sigma) / (sigma / alpha + 1 / (sigma * marginal_value.log_c + SMALL_DIVISOR)))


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
