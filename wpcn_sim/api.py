"""The public functions."""

import logging
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import scoring
from wpcn_sim.core.allocators import FixedPower, Optimal
from wpcn_sim.core.harvesters import Curves, Harvester, Table
from wpcn_sim.core.model import Allocation, Array, Limits, real_array
from wpcn_sim.core.objectives import OBJECTIVES
from wpcn_sim.core.parameters import POWER
from wpcn_sim.errors import InputError, ResultWarning
from wpcn_sim.simulation import cautions


def allocate(
    gains: ArrayLike,
    believed: Harvester | Sequence[Harvester],
    *,
    noise_power: float,
    average_power: float | None = None,
    peak_power: float | None = None,
    objective: str = "sum_rate",
    weights: ArrayLike | None = None,
    fixed_power: float | None = None,
) -> Allocation:
    """The best BS powers and time shares for one block of epochs, on the curve that the scheme believes.

    A `PiecewiseLinear` curve gives the paper's Theorems 1 and 2, and a `Linear` one its Baseline 1.

    Args:
        gains: (M, K) physical power gains, a row per epoch and a column per user.
        believed: a harvester, or one per user.
        noise_power: N0, in watts.
        average_power: P_avg, the most that the mean of bs_power·harvest_time may be, in watts.
        peak_power: P_M in watts; None for no limit.
        objective: "sum_rate", "weighted", "max_min" or "proportional_fair", over the users' mean rates.
        weights: (K,) for "weighted".
        fixed_power: a constant BS power in watts. Only the times are then chosen, and no budget is enforced.

    >>> from wpcn_sim import PiecewiseLinear
    >>> curve = PiecewiseLinear(efficiency=0.2, saturation=9.2e-6)
    >>> a = allocate([[2e-6, 1e-6], [1e-7, 2e-7]], curve, noise_power=1e-12, average_power=3, peak_power=45)
    >>> a.bs_power.round(6)   # The first epoch puts user 1 on its knee; the second isn't worth any energy.
    array([23.,  0.])
    """
    by_user = _gains(gains)
    curves = _curves("believed", believed, len(by_user))
    if average_power is None and fixed_power is None:
        raise InputError("give `average_power`, or `fixed_power` for a constant BS power")
    power = None if fixed_power is None else POWER.check("fixed_power", fixed_power)
    budget = power or 0.0 if average_power is None else average_power
    limits = Limits(noise_power, budget, math.inf if peak_power is None else peak_power)
    given = None if weights is None else tuple(real_array("weights", weights).reshape(-1).tolist())
    allocator = Optimal(None, objective, given) if power is None else FixedPower(None, objective, given, power)
    policy = allocator.policy(curves, limits)
    policy.check_size(*by_user.shape)
    allocation = policy(by_user, limits)

    doubts = []
    if (allocation.duality_gap or 0.0) > cautions.LARGE_GAP:
        doubts.append(cautions.large_gap(allocation.duality_gap or 0.0))
    if power is not None and (spent := power * float(allocation.harvest_time.mean())) > budget:
        doubts.append(cautions.overspent(spent, budget))
    if OBJECTIVES[objective]:
        served = scoring.user_rates(allocation, by_user, curves, noise_power).any(axis=1)
        doubts += [] if served.all() else [cautions.starved(np.flatnonzero(~served).tolist())]
    _warn(doubts)
    return allocation


def rates(
    allocation: Allocation, gains: ArrayLike, true_curve: Harvester | Sequence[Harvester], *, noise_power: float
) -> Array:
    """(M, K) rates in bit/s/Hz, on the curve that the users have: τk·log2(1 + hk/N0·φk(hk·p)·τ0/τk).

    >>> from wpcn_sim import Linear
    >>> half = Allocation(bs_power=[2.0], harvest_time=[0.5], user_time=[[0.5]])
    >>> rates(half, [[1e-6]], Linear(efficiency=0.5), noise_power=1e-12).round(12)   # The SNR is 1.
    array([[0.5]])
    """
    by_user = _gains(gains)
    scoring.check_shares(allocation, *by_user.shape)
    curves = _curves("true_curve", true_curve, len(by_user))
    return scoring.user_rates(allocation, by_user, curves, POWER.check("noise_power", noise_power)).T


def read_curve(
    file: str | os.PathLike[str],
    *,
    input: Mapping[str, Any] | None = None,
    output: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
) -> Table:
    """The harvester curve in a measurement file. The arguments are the keys of a scenario's `model: table`."""
    from wpcn_sim.scenario.load import load_curve

    given = {"file": file, "input": input, "output": output, "where": where, "sheet": sheet}
    table, doubts = load_curve({key: value for key, value in given.items() if value is not None})
    _warn(doubts)
    return table


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    schemes: Mapping[str, Callable[[Array, Limits], Allocation]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    plot: bool = True,
    inspect: int | str | None = None,
) -> list[dict[str, Any]]:
    """Simulate a scenario, and return the rows of its CSV. An empty cell is None.

    Args:
        scenario: a YAML file, or a dict of the same keys.
        out: the folder for the result's files and its checkpoint. Without it, nothing is written.
        overrides: keys to change, as with `--set`: {"network.users": 3}.
        schemes: your own schemes by name. Each takes a block's (M, K) gains and the `Limits`.
        workers: local processes; by default the cores, if the run gains from them.
        scheduler: the address of a Dask scheduler to run on instead.
        fresh: ignore the checkpoint.
        plot: with `out`, draw the figure.
        inspect: with `out`, also write one block's allocation for this sweep point, as with `--inspect`.

    >>> rows = run({
    ...     "epochs": 1,
    ...     "network": {"users": 1, "distance": "10 m", "noise_power": "-90 dBm", "average_power": "3 W"},
    ...     "channel": {"fading": "none"},
    ...     "harvester": {"model": "piecewise_linear", "efficiency": 0.2, "saturation": "9.2 uW"},
    ...     "schemes": ["proposed"],
    ... })
    >>> rows[0]["scheme"], round(rows[0]["power_used_w"], 9)
    ('proposed', 3.0)
    """
    from wpcn_sim.commands.run import run_plan
    from wpcn_sim.scenario.load import load

    outcome = run_plan(
        load(scenario, overrides, custom=schemes),
        out=None if out is None else Path(out),
        workers=workers,
        scheduler=scheduler,
        fresh=fresh,
        plot=plot,
        inspect=inspect,
        say=logging.getLogger("wpcn_sim").info,
        alert=logging.getLogger("wpcn_sim").warning,
    )
    _warn(outcome.warnings)
    return outcome.rows


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)


def _gains(gains: ArrayLike) -> Array:
    """(K, M) from the caller's (M, K)."""
    if isinstance(gains, np.ndarray) and np.iscomplexobj(gains):
        raise InputError("gains must be power gains; for channel coefficients h, pass abs(h)**2")
    values = real_array("gains", gains)
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"gains must have shape (epochs, users), not {values.shape}; for one epoch, pass [gains]")
    if not (values.min() >= 0 and values.max() <= 1e30):
        epoch, user = np.argwhere(~((values >= 0) & (values <= 1e30)))[0]
        raise InputError(f"gains[{epoch}, {user}] is {values[epoch, user]}; give finite, linear power gains, not dB")
    return np.add(values.T, 0.0, order="C")  # Adding 0 also turns -0.0, whose knee would be -inf, into 0.0.


def _curves(name: str, curves: Harvester | Sequence[Harvester], users: int) -> Curves:
    if isinstance(curves, Harvester):
        return (curves,) * users
    if not isinstance(curves, Sequence) or not all(isinstance(curve, Harvester) for curve in curves):
        raise InputError(f"{name} must be a harvester such as PiecewiseLinear(...) or Table(...), or a list of them")
    if len(curves) != users:
        raise InputError(f"{name} has {len(curves)} harvesters for {users} users; give one per user, or a single one")
    return tuple(curves)
