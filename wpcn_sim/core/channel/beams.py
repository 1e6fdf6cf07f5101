"""Beams: (K, M) downlink power gains, from (N, K, M) channel vectors and the (K, M) uplink gains."""

from collections.abc import Callable

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors


def combined(vectors: Vectors) -> Array:
    """‖h‖², which maximum-ratio combining receives."""
    power: Array = (vectors.real**2 + vectors.imag**2).sum(axis=0)
    return power


def through(vectors: Vectors, beam: Vectors) -> Array:
    """‖hᴴV‖², for (M, N) or (M, N, r) beams."""
    return combined(np.einsum("nkm,mnr->rkm", vectors, beam.reshape(*beam.shape[:2], -1).conj(), order="C"))


def eigen_beam(channels: Vectors, uplink: Array) -> Vectors:
    """(M, N): the principal unit eigenvector of Σ gk·hk·hkᴴ, for (M, N, K) channels."""
    weighted = channels * np.sqrt(uplink / (uplink.max(axis=0) + 1e-300)).T[:, None]
    adjoint = weighted.conj().transpose(0, 2, 1)
    if channels.shape[1] <= len(uplink):
        beam = np.linalg.eigh(weighted @ adjoint)[1][..., -1:]
    else:  # The users' Gram matrix is smaller, and has the same eigenvalues.
        beam = weighted @ np.linalg.eigh(adjoint @ weighted)[1][..., -1:]
        beam /= np.linalg.norm(beam, axis=1, keepdims=True) + 1e-300
    return np.asarray(beam[..., 0])


def eigen(vectors: Vectors, uplink: Array) -> Array:
    return through(vectors, eigen_beam(vectors.transpose(2, 0, 1), uplink))


def isotropic(vectors: Vectors, uplink: Array) -> Array:
    """‖h‖²/N: each antenna sends its own signal."""
    return combined(vectors) / len(vectors)


OPTIMAL = "optimal"
"""Each optimising scheme then chooses its own beams. The other schemes get the eigen beam."""
BEAMS: dict[str, Callable[[Vectors, Array], Array]] = {"eigen": eigen, "isotropic": isotropic, OPTIMAL: eigen}
