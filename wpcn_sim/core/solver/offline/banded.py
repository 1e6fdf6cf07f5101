"""Solve a positive definite system that is banded but for a few full rows and columns."""

import numpy as np

from wpcn_sim.core.arrays import Array

_LOADINGS = 1e-15, 1e-12, 1e-9, 1e-6
"""Shares by which the diagonal is raised, in turn, if rounding leaves the band indefinite."""


class Bordered:
    """[[band, borderᵀ], [border, corner]]. Row j of `band` is column j of its lower triangle, from the diagonal."""

    def __init__(self, band: Array, border: Array, corner: Array) -> None:
        from scipy.linalg import lapack

        diagonal = band[:, 0].copy()
        for loading in _LOADINGS:
            band[:, 0] = diagonal * (1 + loading)
            self._factor, failed = lapack.dpbtrf(band.T, lower=1)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError
        self._border = self._sweep(border.T, "N")
        rest = corner - self._border.T @ self._border
        self._scale = np.abs(corner.diagonal()) + np.abs(rest.diagonal())
        self._scale **= -0.5
        self._rest = rest * self._scale * self._scale[:, None]

    def _sweep(self, columns: Array, how: str) -> Array:
        from scipy.linalg import lapack

        return np.asarray(lapack.dtbtrs(self._factor, columns, uplo="L", trans=how)[0])

    def solve(self, long: Array, short: Array) -> tuple[Array, Array]:
        half = self._sweep(long[:, None], "N")
        tail = self._scale * np.linalg.solve(self._rest, self._scale * (short - half[:, 0] @ self._border))
        return self._sweep(half - self._border @ tail[:, None], "T")[:, 0], tail
