"""The Lambert-W closed forms for the SNR, in real arithmetic.

Like any library's W, each takes a fixed number of Newton steps from a starting formula. They work on C − 1 and ln C
rather than on W's argument, which overflows for a large λp and loses half its digits near the branch point.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.solver.tolerances import LAST_DIGITS, TINY


def _has_fast_log1p() -> bool:
    """NumPy vectorises it in double precision only on Linux, with AVX-512."""
    config: Any = np.show_config(mode="dicts")
    found = {name for kind in ("baseline", "found") for name in config.get("SIMD Extensions", {}).get(kind, ())}
    return sys.platform == "linux" and bool(found & {"AVX512_SKX", "X86_V4"})


# Where a difference would cancel, a series takes over.
_SERIES_SNR = 1e-3
_SERIES_ROOT = 5e-3
# Newton's steps run on the series' values too, and are discarded. These keep them finite there.
_SERIES_LEVEL = 1e-5
_LEAST_START = 4e-3
# Single precision serves arrays this long, within this range, and SNRs at which s − ln(1 + s) keeps its digits.
_WORTH_SINGLE = np.inf if _has_fast_log1p() else 1500
_LEAST_SINGLE, _LARGEST_SINGLE = 1e-12, 1e18
_LEAST_SINGLE_SNR = 0.25
_SHORT_STEP = 3e-5
"""Its cube is below the rounding error."""
_LONG_STEP = 0.5
"""A longer one could leave the branch, so it isn't taken."""


def common_snr(surplus: Array, cost: Array | float) -> Array:
    """C − 1 for C = exp(W((S − 1)·e^(λp − 1)) + 1 − λp), given surplus = S − λp ≥ 0 and cost = λp.

    This C solves the paper's eq. (13) and (17): ln C − (C − 1)/C + λp = S/C. With no cost it is z(S) of eq. (8).

    >>> round(float(1 + common_snr(np.array([1.0]), 0.0)[0]), 12)   # z(1) = e
    2.718281828459
    """
    if (
        surplus.size < _WORTH_SINGLE
        or max(surplus.max(), cost if isinstance(cost, float) else cost.max()) > _LARGEST_SINGLE
    ):
        return _in_double(surplus, cost)
    # A logarithm in single precision is vectorised everywhere. One step in double then squares its error.
    short, short_cost = np.maximum(surplus, _LEAST_SINGLE, dtype=np.float32), np.asarray(cost, dtype=np.float32)
    rough = _quadratic_root(2 * short, short_cost, short)
    low = np.flatnonzero(rough < _LEAST_SINGLE_SNR)
    if 2 * low.size > surplus.size:
        return _in_double(surplus, cost)
    rough[low], short[low] = 1, 1
    for _ in range(3):
        _newton_step(rough, np.log(1 + rough), short, short_cost)
    snr = rough.astype(np.float64)
    _newton_step(snr, np.log(1 + snr), surplus, cost)
    if low.size:
        snr[low] = _in_double(surplus[low], cost if isinstance(cost, float) else cost[low])
    return snr


def _newton_step(snr: NDArray[Any], log_c: NDArray[Any], surplus: NDArray[Any], cost: NDArray[Any] | float) -> None:
    snr -= log_c
    snr += surplus
    log_c += cost
    snr /= log_c


def _in_double(surplus: Array, cost: Array | float) -> Array:
    surplus = np.maximum(surplus, TINY)
    snr = _quadratic_root(2 * surplus, cost, surplus)
    low = np.flatnonzero(snr < _SERIES_SNR)
    s, log_c = snr[low], np.empty_like(snr)
    for _ in range(4):
        _newton_step(snr, np.log1p(snr, out=log_c), surplus, cost)
    if low.size:  # There s − ln(1 + s) cancels, so its series is used.
        cost, surplus = cost if isinstance(cost, float) else cost[low], surplus[low]
        for _ in range(3):
            s = _quadratic_root((2 - s * (2 / 3 - s * (1 / 3 - s / 5))) * surplus, cost, surplus)
        snr[low] = s
    return snr


def _quadratic_root(spread: NDArray[Any], cost: NDArray[Any] | float, surplus: NDArray[Any]) -> NDArray[Any]:
    """The positive root of a·s² + cost·s = surplus, where spread = 4·a·surplus. It overwrites `spread`."""
    spread += cost * cost
    np.sqrt(spread, out=spread)
    spread += cost
    spread *= 0.5
    np.divide(surplus, spread, out=spread)
    return spread


def log_gain(level: Array) -> Array:
    """ln C for ln C − 1 + 1/C = level > 0, which is 1 + level + W(−e^(−1 − level)).

    >>> round(float(log_gain(np.array([1 / np.e]))[0]), 12)
    1.0
    """
    root = np.sqrt(2 * np.minimum(level, 8.0))
    series = root * (1 + root * (1 / 6 + root * (1 / 36 + root * (1 / 270 + root / 4320))))
    level = np.maximum(level, _SERIES_LEVEL)  # Below this the steps would lose digits, and the series is exact.
    u = np.where(level < 3, np.maximum(series, _LEAST_START), level + 1)
    for _ in range(2):
        rise = -np.expm1(-u)
        u = (level + rise - u * (1 - rise)) / rise
    return np.where(root < _SERIES_ROOT, series, u)


def level_of(log_c: Array, drain: Array | None) -> Array:
    """ln C − 1 + (1 − c)/C."""
    level: Array = log_c + np.expm1(-log_c)
    return level if drain is None else level - drain * np.exp(-log_c)


def drained_log_gain(level: Array, drain: Array | None, guess: Array | None = None) -> Array:
    """ln C for ln C − 1 + (1 − c)/C = level ≥ 0, which is 1 + level + W((c − 1)·e^(−1 − level)).

    >>> round(float(drained_log_gain(np.array([0.5]), np.array([1.0]))[0]), 12)   # W(0) = 0
    1.5
    """
    if drain is None:
        return log_gain(level)
    if guess is not None:
        refined, lengths = _halley_step(guess, level, drain)
        if 4 * np.count_nonzero(lengths > _SHORT_STEP) > lengths.size:
            refined, lengths = _halley_step(refined, level, drain)
        far = np.flatnonzero(lengths > _SHORT_STEP)
        if far.size:
            refined.put(far, drained_log_gain(level.take(far), drain.take(far)))
        return refined
    # Below c = 1, W's argument is that of `log_gain` at a higher level. Above, it is positive.
    below = np.log1p(-np.minimum(drain, 1 - LAST_DIGITS))
    u = log_gain(level - below) + below
    if (high := drain > 1).any():
        z = ((drain - 1) * np.exp(-1 - level))[high]
        w = np.log1p(z)
        w *= 1 - np.log1p(w) / (2 + w)
        for _ in range(3):
            w = (w * w + z * np.exp(-w)) / (1 + w)
        u[high] += w
    return u


def _halley_step(guess: Array, level: Array, drain: Array) -> tuple[Array, Array]:
    """A third-order step towards `drained_log_gain`, and its relative length. A short one is exact."""
    bend = np.exp(-guess)
    bend *= 1 - drain
    slope = 1 - bend
    step = guess - slope
    step -= level
    np.maximum(slope, _SERIES_ROOT, out=slope)
    step /= slope
    lengths = np.abs(step)
    lengths /= np.minimum(slope, 1.0)
    lengths += slope == _SERIES_ROOT
    step *= lengths < _LONG_STEP
    bend *= step
    bend /= 2 * slope
    bend += 1
    step *= bend
    return guess - step, lengths
