"""The users' C = 1 + SNR at given multipliers, from the Lambert-W closed forms, in real arithmetic.

    common_snr          C − 1 for the sum rate, from the paper's eq. (13) and (17)
    log_gain            ln Ck for a user's marginal rate ℓ = ν/wk
    drained_log_gain    the same with circuit power, whose circuit SNR is c = x·p_c

Like any library's W, each takes a fixed number of Newton steps from a starting formula. They work on C − 1 and ln C
rather than on W's argument, which overflows for a large λp and loses half its digits near the branch point. All act
element by element. See "The optimum on any curve", "Weights and fairness" and "Circuit power" in
docs/development/method.md.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.masks import where_or_zero
from wpcn_sim.core.solver.tolerances import LAST_DIGITS, TINY

_Floats = NDArray[Any]
"""In single or double precision."""


def _has_fast_log1p() -> bool:
    """NumPy vectorises it in double precision only on Linux, with AVX-512."""
    config: Any = np.show_config(mode="dicts")
    extensions = config.get("SIMD Extensions", {})
    found = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    return sys.platform == "linux" and bool(found & {"AVX512_SKX", "X86_V4"})


_SERIES_SNR = 1e-3
"""Below this SNR s, the difference s − ln(1 + s) cancels, and a series takes over."""
_WORTH_SINGLE = np.inf if _has_fast_log1p() else 1500
"""Arrays this long repay the conversions to single precision and back."""
_LEAST_SINGLE = 1e-12
_LARGEST_SINGLE = 1e18
"""Between these two, a value's square is still within the range of single precision."""
_LEAST_SINGLE_SNR = 0.25
"""From here up, s − ln(1 + s) keeps enough digits in single precision."""

_SERIES_ROOT = 5e-3
"""Below this √(2ℓ), the series for ln C is exact, and Newton's steps would lose digits."""
_LEAST_NEWTON_MARGINAL_RATE = 1e-5
_LEAST_NEWTON_START = 4e-3
"""Newton's steps run on the series' values too, and are discarded. These two keep them finite there."""
_HIGH_MARGINAL_RATE = 3
"""From here up, ln C = ℓ + 1 is a better start than the series."""
_LARGEST_SERIES_MARGINAL_RATE = 8.0
"""Keeps the series finite where it isn't used."""

_SHORT_STEP = 3e-5
"""A third-order step leaves the cube of its length, which for this one is below the rounding error."""
_LONG_STEP = 0.5
"""A longer one could leave the branch, so it isn't taken."""
_LEAST_SLOPE = 5e-3
"""A flatter equation is too near the branch point for a step from a guess."""


def common_snr(surplus: Array, cost: Array | float) -> Array:
    """C − 1 for C = exp(W((S − 1)·e^(λp − 1)) + 1 − λp), given the (n,) surplus = S − λp ≥ 0 and cost = λp.

    This C solves the paper's eq. (13) and (17): ln C − (C − 1)/C + λp = S/C. With no cost it is z(S) of eq. (8).
    In s = C − 1 the equation is (1 + s)·ln(1 + s) − s + cost·s = surplus, which is the form solved here.

    >>> round(float(1 + common_snr(np.array([1.0]), 0.0)[0]), 12)   # z(1) = e
    2.718281828459
    """
    if surplus.size < _WORTH_SINGLE:
        return _snr_in_double(surplus, cost)
    largest_cost = cost if isinstance(cost, float) else cost.max()
    if max(surplus.max(), largest_cost) > _LARGEST_SINGLE:
        return _snr_in_double(surplus, cost)
    return _snr_mostly_in_single(surplus, cost)


def _snr_in_double(surplus: Array, cost: Array | float) -> Array:
    """Start from (1 + s)·ln(1 + s) − s ≈ s²/2. Four Newton steps then reach full precision at any SNR."""
    surplus = np.maximum(surplus, TINY)
    snr = _quadratic_root(2 * surplus, cost, surplus)
    low = np.flatnonzero(snr < _SERIES_SNR)
    low_start = snr[low]
    log_c = np.empty_like(snr)
    for _ in range(4):
        _newton_step(snr, np.log1p(snr, out=log_c), surplus, cost)
    if low.size:
        snr[low] = _snr_by_series(low_start, surplus[low], _cost_at(cost, low))
    return snr


def _snr_mostly_in_single(surplus: Array, cost: Array | float) -> Array:
    """A logarithm in single precision is vectorised on every processor. One step in double then squares the error."""
    single_surplus = np.maximum(surplus, _LEAST_SINGLE, dtype=np.float32)
    single_cost = np.asarray(cost, dtype=np.float32)
    rough = _quadratic_root(2 * single_surplus, single_cost, single_surplus)
    low = np.flatnonzero(rough < _LEAST_SINGLE_SNR)
    if 2 * low.size > surplus.size:
        return _snr_in_double(surplus, cost)
    # The low SNRs are solved apart, at the end. Until then, harmless values stand in for them.
    rough[low] = 1
    single_surplus[low] = 1
    for _ in range(3):
        _newton_step(rough, np.log(1 + rough), single_surplus, single_cost)
    snr = rough.astype(np.float64)
    _newton_step(snr, np.log(1 + snr), surplus, cost)
    if low.size:
        snr[low] = _snr_in_double(surplus[low], _cost_at(cost, low))
    return snr


def _snr_by_series(snr: Array, surplus: Array, cost: Array | float) -> Array:
    """Refine a small s. There (1 + s)·ln(1 + s) − s = a·s², with a = 1/2 − s/6 + s²/12 − s³/20 nearly constant."""
    for _ in range(3):
        four_a = 2 - snr * (2 / 3 - snr * (1 / 3 - snr / 5))
        snr = _quadratic_root(four_a * surplus, cost, surplus)
    return snr


def _cost_at(cost: Array | float, places: Index) -> Array | float:
    return cost if isinstance(cost, float) else cost[places]


def _newton_step(snr: _Floats, log_c: _Floats, surplus: _Floats, cost: _Floats | float) -> None:
    """s ← (s − ln C + surplus)/(ln C + cost), in place for speed. It overwrites `log_c` too."""
    snr -= log_c
    snr += surplus
    log_c += cost
    snr /= log_c


def _quadratic_root(four_a_surplus: _Floats, cost: _Floats | float, surplus: _Floats) -> _Floats:
    """The positive root of a·s² + cost·s = surplus, as 2·surplus/(cost + √(cost² + 4a·surplus)), which can't cancel.

    It is worked out in the memory of the first argument.
    """
    work = four_a_surplus
    work += cost * cost
    np.sqrt(work, out=work)
    work += cost
    work *= 0.5
    np.divide(surplus, work, out=work)
    return work


def marginal_rate_of(log_c: Array, circuit_snr: Array | None) -> Array:
    """The marginal rate ℓ = ln C − 1 + (1 − c)/C. `log_c_with_circuit` is its inverse."""
    marginal_rate: Array = log_c + np.expm1(-log_c)
    return marginal_rate if circuit_snr is None else marginal_rate - circuit_snr * np.exp(-log_c)


def marginal_rate_slope(log_c: Array, inverse_c: Array, circuit_snr: Array | None) -> Array:
    """σ = dℓ/d ln C = (C − 1 + c)/C, given ln C and 1/C."""
    slope: Array = -np.expm1(-log_c)
    return slope if circuit_snr is None else slope + circuit_snr * inverse_c


def log_c_without_circuit(marginal_rate: Array) -> Array:
    """ln C for ln C − 1 + 1/C = marginal rate > 0, which is 1 + marginal rate + W(−e^(−1 − marginal rate)).

    >>> round(float(log_c_without_circuit(np.array([1 / np.e]))[0]), 12)
    1.0
    """
    root = np.sqrt(2 * np.minimum(marginal_rate, _LARGEST_SERIES_MARGINAL_RATE))
    series = root * (1 + root * (1 / 6 + root * (1 / 36 + root * (1 / 270 + root / 4320))))  # At W's branch point.
    marginal_rate = np.maximum(marginal_rate, _LEAST_NEWTON_MARGINAL_RATE)
    log_c = np.where(marginal_rate < _HIGH_MARGINAL_RATE, np.maximum(series, _LEAST_NEWTON_START), marginal_rate + 1)
    for _ in range(2):  # Newton's steps.
        slope = -np.expm1(-log_c)
        log_c = (marginal_rate + slope - log_c * (1 - slope)) / slope
    return np.where(root < _SERIES_ROOT, series, log_c)


def log_c_with_circuit(marginal_rate: Array, circuit_snr: Array | None, guess: Array | None = None) -> Array:
    """ln C for ln C − 1 + (1 − c)/C = marginal rate ≥ 0, which is 1 + marginal rate + W((c − 1)·e^(−1 − marginal
    rate)).

    `circuit_snr` is c, and has the shape of `marginal_rate`. A `guess` of ln C only saves time.

    >>> round(float(log_c_with_circuit(np.array([0.5]), np.array([1.0]))[0]), 12)   # W(0) = 0
    1.5
    """
    if circuit_snr is None:
        return log_c_without_circuit(marginal_rate)
    if guess is not None:
        return _refined_log_c(guess, marginal_rate, circuit_snr)
    # For c < 1, C/(1 − c) solves the equation without a circuit SNR, at the marginal rate ℓ − ln(1 − c).
    # For c ≥ 1 these two lines give 1 + ℓ, to which W is then added.
    shift = np.log1p(-np.minimum(circuit_snr, 1 - LAST_DIGITS))
    log_c = log_c_without_circuit(marginal_rate - shift) + shift
    above_one = circuit_snr > 1
    if above_one.any():
        argument = (circuit_snr - 1) * np.exp(-1 - marginal_rate)
        log_c[above_one] += _lambert_w(argument[above_one])
    return log_c


def _lambert_w(z: Array) -> Array:
    """W(z) for z ≥ 0, by three Newton steps from Winitzki's approximation."""
    w: Array = np.log1p(z)
    w *= 1 - np.log1p(w) / (2 + w)
    for _ in range(3):
        w = (w * w + z * np.exp(-w)) / (1 + w)
    return w


def _refined_log_c(guess: Array, marginal_rate: Array, circuit_snr: Array) -> Array:
    """`log_c_with_circuit` by a step from the guess, or two if many need it. Values that are still off start afresh."""
    log_c, lengths = _third_order_step(guess, marginal_rate, circuit_snr)
    if np.count_nonzero(lengths > _SHORT_STEP) > lengths.size / 4:
        log_c, lengths = _third_order_step(log_c, marginal_rate, circuit_snr)
    far = np.flatnonzero(lengths > _SHORT_STEP)
    if far.size:
        log_c.put(far, log_c_with_circuit(marginal_rate.take(far), circuit_snr.take(far)))
    return log_c


def _third_order_step(guess: Array, marginal_rate: Array, circuit_snr: Array) -> tuple[Array, Array]:
    """A better ln C, and the step's length relative to the equation's scale. After a short step, ln C is exact.

    For f(u) = u − 1 + (1 − c)·e^(−u) − ℓ, with f″ = (1 − c)·e^(−u) and f′ = 1 − f″, this is Chebyshev's step
    u ← u − d·(1 + d·f″/(2f′)), where d = f/f′ is Newton's. It works in place, for speed.
    """
    curvature = np.exp(-guess)
    curvature *= 1 - circuit_snr
    slope = 1 - curvature
    step = guess - slope
    step -= marginal_rate
    np.maximum(slope, _LEAST_SLOPE, out=slope)
    step /= slope

    lengths = np.abs(step)
    lengths /= np.minimum(slope, 1.0)
    lengths[slope == _LEAST_SLOPE] = np.inf
    where_or_zero(lengths < _LONG_STEP, step, out=step)

    correction = curvature
    correction *= step
    correction /= 2 * slope
    correction += 1
    step *= correction
    return guess - step, lengths
