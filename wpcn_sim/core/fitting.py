"""Fit harvester models to a table of points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.harvesters import Fractional, Harvester, Logistic, PiecewiseLinear, Table
from wpcn_sim.errors import InputError

_DECLINE = 0.97
"""Efficiency "starts to decline" where it drops below this fraction of its peak."""


def _points(table: Table) -> tuple[Array, Array]:
    x, y = np.array(table.input_power), np.array(table.output_power)
    if not y.any():
        raise InputError("the curve's output is zero everywhere, so nothing can be fitted to it")
    return x, y


def linear_points(table: Table) -> int:
    """How many of the first points come before efficiency starts to decline."""
    x, y = _points(table)
    efficiency = y / x
    peak = int(efficiency.argmax())
    declined = np.flatnonzero(efficiency[peak:] < _DECLINE * efficiency[peak])
    return peak + int(declined[0]) if declined.size else x.size


@lru_cache(maxsize=64)
def fit_piecewise_linear(curve: Harvester) -> PiecewiseLinear:
    """The paper's rule: the slope is the least-squares line through the origin and the points before the decline.

    The saturation then minimises the absolute error, so it is the median of a plateau, and outliers don't move it.
    A formula is first sampled in steps of 0.5 dB, over the 60 dB below where it reaches 99.9% of its ceiling.
    """
    table = curve if isinstance(curve, Table) else _sampled(curve)
    x, y = _points(table)
    n = linear_points(table)
    efficiency = min(max(float((x[:n] * y[:n]).sum() / (x[:n] ** 2).sum()), 1e-12), 1.0)
    levels = np.unique(y[y > 0])[::-1]
    errors = [np.abs(np.minimum(efficiency * x, level) - y).sum() for level in levels]
    return PiecewiseLinear(efficiency, max(float(levels[np.argmin(errors)]), 1e-30))


def _sampled(curve: Harvester) -> Table:
    x = curve.flat_from * 10 ** (np.arange(-400, 1) / 20)
    y = curve.output(x)
    top = x[np.argmax(y >= 0.999 * y[-1])]
    x = top * 10 ** (np.arange(-120, 7) / 20)
    return Table(x, np.minimum(curve.output(x), x))


def _least_squares(table: Table, model: Callable[[Array], Harvester], starts: list[list[float]]) -> Harvester:
    """Least squares on the output power, as is usual for these models, from several starts and in logarithms."""
    from scipy.optimize import least_squares

    x, y = _points(table)

    def residuals(logs: Array) -> Array:
        error: Array = (model(np.exp(logs)).output(x) - y) / y.max()
        return error

    fits = [
        least_squares(residuals, np.clip(np.log(start), -19, 19), bounds=(-20, 20), xtol=1e-12, ftol=1e-12, gtol=1e-12)
        for start in starts
    ]
    return model(np.exp(min(fits, key=lambda fit: fit.cost).x))


def fit_logistic(table: Table) -> Harvester:
    x, y = _points(table)
    starts = [[1.0, 2 / knee, knee * share] for knee in (0.003, 0.03, 0.3, 1.0) for share in (0.1, 1.0)]
    return _least_squares(table, lambda v: Logistic(v[0] * y.max(), v[1] / x[-1], v[2] * x[-1]), starts)


def fit_fractional(table: Table) -> Harvester:
    """The curve depends on a and b only through a − b/c, so b is set to 0."""
    x, y = _points(table)
    odds = float((y / x).max())

    def model(v: Array) -> Harvester:
        return Fractional(v[0] / (1 + v[0]) * v[1] * x[-1], 0.0, v[1] * x[-1])

    return _least_squares(table, model, [[odds, knee] for knee in (0.01, 0.3, 10.0)])


@dataclass(frozen=True)
class Fit:
    """A model with its RMS errors at the table's points: of the power, in watts, and of the efficiency."""

    model: Harvester
    power_error: float
    efficiency_error: float


def fit_all(table: Table) -> list[Fit]:
    x, y = _points(table)
    fits = []
    for model in (fit_piecewise_linear(table), fit_logistic(table), fit_fractional(table)):
        error = model.output(x) - y
        fits.append(Fit(model, float(np.sqrt(np.mean(error**2))), float(np.sqrt(np.mean((error / x) ** 2)))))
    return fits
