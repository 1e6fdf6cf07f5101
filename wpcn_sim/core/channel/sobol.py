"""Sobol nets, scrambled here, so that a seed gives the same points with every SciPy."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array, Index

DIMENSIONS = 21_201
"""How many Joe and Kuo's direction numbers cover."""
_JITTER_BITS = 28
"""With the 24 bits of the largest net, a point and its half-step offset fill a float exactly."""


@cache
def _joe_kuo() -> tuple[Index, Index] | None:
    """The polynomials and first direction numbers, from SciPy's data file: importing `scipy.stats` takes far longer."""
    import scipy

    try:
        with np.load(f"{scipy.__path__[0]}/stats/_sobol_direction_numbers.npz") as table:
            return table["poly"], table["vinit"]
    except (OSError, KeyError):
        return None


@lru_cache(maxsize=4096)
def directions(dimension: int, bits: int) -> tuple[int, ...]:
    """The generator matrix's columns, as integers of `bits` bits."""
    if (table := _joe_kuo()) is None:
        from scipy.stats import qmc

        # In Gray-code order, point 2^(j + 1) − 1 is column j.
        net, columns = qmc.Sobol(dimension + 1, scramble=False), []
        for j in range(bits):
            net.fast_forward(2 ** (j + 1) - 1 - net.num_generated)
            columns.append(int(net.random(1)[0, -1] * 2**bits))
        return tuple(columns)
    polynomial = int(table[0][dimension])
    degree = polynomial.bit_length() - 1
    odd = table[1][dimension, :degree].tolist() if dimension else [1] * bits
    while len(odd) < bits:
        following = odd[-degree]
        for back in range(1, degree + 1):
            following ^= (polynomial >> (degree - back) & 1) * odd[-back] << back
        odd.append(following)
    return tuple(odd[j] << (bits - 1 - j) for j in range(bits))


def plain_net(dimensions: range, bits: int) -> Index:
    """(D, 2^bits) cells, numbered from 0."""
    columns = np.array([directions(dimension, bits) for dimension in dimensions], dtype=np.intp)
    cells = np.zeros((len(dimensions), 2**bits), dtype=np.intp)
    for j in range(bits):
        cells[:, 2**j : 2 ** (j + 1)] = cells[:, : 2**j] ^ columns[:, j : j + 1]
    return cells


def scrambled(cells: Index, noise: NDArray[np.uint64]) -> Array:
    """Owen's nested scrambling of (D, 2^bits) cells, from as many random words. No point is 0 or 1.

    Each node of the binary tree of cells swaps its halves at random, and each point falls anywhere in its cell.
    """
    rows, size = cells.shape
    swaps = (noise & np.uint64(1)).astype(np.intp)
    moved = np.zeros((rows, 1), dtype=np.intp)
    while (nodes := moved.shape[1]) < size:
        moved = np.repeat(2 * moved + swaps[:, nodes : 2 * nodes], 2, axis=1)
        moved[:, 1::2] ^= 1
    within = ((noise >> np.uint64(64 - _JITTER_BITS)).astype(np.float64) + 0.5) / 2**_JITTER_BITS
    points: Array = (np.take_along_axis(moved, cells, axis=1) + within) / size
    return points
