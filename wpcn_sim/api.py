"""The public functions."""

import logging
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import scoring
from wpcn_sim.core.allocators import FixedPower, Optimal
from wpcn_sim.core.feasibility import check_shares
from wpcn_sim.core.harvesters import Curves, Harvester, Table
from wpcn_sim.core.model import Allocation, Array, Devices, Limits, Network, real_array
from wpcn_sim.core.parameters import CIRCUIT_POWER, DURATION, ENERGY, POWER, Kind
from wpcn_sim.errors import InputError, ResultWarning
from wpcn_sim.simulation import cautions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    uplink_gains: ArrayLike | None = None,
    circuit_power: ArrayLike = 0.0,
) -> Allocation:
    """The best BS powers and time shares for one block of epochs, on the curve that the scheme believes.

    A `PiecewiseLinear` curve gives the paper's Theorems 1 and 2, and a `Linear` one its Baseline 1.

    Args:
        gains: (M, K) physical power gains, a row per epoch and a column per user.
        believed: a harvester, or one per user.
        noise_power: N0 in watts, times any SNR gap.
        average_power: P_avg, the most that the mean of bs_power·harvest_time may be, in watts.
        peak_power: P_M in watts; None for no limit.
        objective: "sum_rate", "weighted", "max_min" or "proportional_fair", over the users' mean rates; or with
            `fixed_power`, "common_rate", which gives all users one rate in each epoch.
        weights: (K,) for "weighted".
        fixed_power: a constant BS power in watts. Only the times are then chosen, and no budget is enforced.
        uplink_gains: (M, K) physical power gains from the users to the receiver; by default `gains`.
        circuit_power: what a user spends while its slot lasts, in watts; one value, or (K,).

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
    network = _network(by_user, uplink_gains, limits, circuit_power)
    policy.check(len(by_user), by_user.shape[1], network.devices)
    allocation, remarks = policy(network)

    doubts = []
    if (allocation.duality_gap or 0.0) > cautions.LARGE_GAP:
        doubts.append(cautions.large_gap(allocation.duality_gap or 0.0, remarks.search_gap, "pass more epochs"))
    if power is not None and (spent := power * float(allocation.harvest_time.mean())) > budget:
        doubts.append(cautions.overspent(spent, budget))
    if policy.objective.fair and not policy.objective.each_epoch:
        served = scoring.score(allocation, network, curves).rates.any(axis=1)
        doubts += [] if served.all() else [cautions.starved(np.flatnonzero(~served).tolist())]
    _warn(doubts)
    return allocation


def rates(
    allocation: Allocation,
    gains: ArrayLike,
    true_curve: Harvester | Sequence[Harvester],
    *,
    noise_power: float,
    uplink_gains: ArrayLike | None = None,
    circuit_power: ArrayLike = 0.0,
    battery: ArrayLike | None = None,
    epoch_duration: float = 1.0,
) -> Array:
    """(M, K) rates in bit/s/Hz, on the curve that the users have: τk·log2(1 + gk/N0·(φk(hk·p)·τ0/τk − p_c)).

    `uplink_gains` and `circuit_power` are as for `allocate`. `battery` is in joules, one value or (K,), and may be
    `math.inf`. Without it, nothing is carried over. `epoch_duration` is in seconds.

    >>> from wpcn_sim import Linear
    >>> half = Allocation(bs_power=[2.0], harvest_time=[0.5], user_time=[[0.5]])
    >>> rates(half, [[1e-6]], Linear(efficiency=0.5), noise_power=1e-12).round(12)   # The SNR is 1.
    array([[0.5]])
    """
    by_user = _gains(gains)
    check_shares(allocation, *by_user.shape)
    curves = _curves("true_curve", true_curve, len(by_user))
    limits = Limits(POWER.check("noise_power", noise_power), POWER.high)
    network = _network(by_user, uplink_gains, limits, circuit_power, battery, epoch_duration)
    return scoring.score(allocation, network, curves).rates.T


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
        workers: local processes; by default the cores, if the run gains from them. Your own schemes run in
            this process unless you ask for workers.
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
    from wpcn_sim.simulation.workers import Pool

    plan, log = load(scenario, overrides, custom=schemes), logging.getLogger("wpcn_sim")
    with Pool(workers, scheduler, log.warning) as pool:
        folder = None if out is None else Path(out)
        outcome = run_plan(
            plan, out=folder, pool=pool, fresh=fresh, plot=plot, inspect=inspect, say=log.info, alert=log.warning
        )
    _warn(outcome.warnings)
    rows = _Rows(outcome.rows)
    rows.shown_by = plan.plot, plan.units
    return rows


class _Rows(list[dict[str, Any]]):
    """A list that remembers its scenario's plot settings."""

    shown_by: tuple[Any, dict[str, str]]


def plot(rows: Iterable[Mapping[str, Any]] | str | os.PathLike[str], **settings: Any) -> "Figure":
    """The figure of a result, as a matplotlib Figure to show, change or save. No global setting is changed.

    Args:
        rows: what `run` returned, any part of it, or the path of a result's CSV. The whole of it, or a path, brings
            its scenario's plot settings and the units of its sweep.
        settings: the keys of a scenario's `plot:`, such as y="min_rate", panels="users" or x_unit="dBm".
    """
    from wpcn_sim.commands.plot import chart_of
    from wpcn_sim.commands.sources import Source, checked_rows, read_source
    from wpcn_sim.plotting import result_figure
    from wpcn_sim.terms.plot_settings import PlotSettings

    if {"format", "name"} & set(settings):
        raise InputError("plot writes no file, so it takes no `format` or `name`; call savefig on the Figure")
    doubts: list[str] = []
    if isinstance(rows, str | os.PathLike):
        source = read_source(Path(rows), settings, doubts.append)
    else:
        stored, units = rows.shown_by if isinstance(rows, _Rows) else (PlotSettings(), {})
        source = Source("plot", checked_rows(rows), stored, units).changed(settings)
    figure = result_figure.draw(chart_of([source], doubts.append))
    _warn(doubts)
    return figure


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)


def _network(
    gains: Array,
    uplink_gains: ArrayLike | None,
    limits: Limits,
    circuit_power: ArrayLike,
    battery: ArrayLike | None = None,
    epoch_duration: float = 1.0,
) -> Network:
    uplink = gains if uplink_gains is None else _gains(uplink_gains, "uplink_gains")
    if uplink.shape != gains.shape:
        raise InputError(f"uplink_gains must have the shape of gains, {gains.T.shape}, not {uplink.T.shape}")
    devices = Devices(
        _each_user("circuit_power", circuit_power, CIRCUIT_POWER, len(gains)),
        None if battery is None else _each_user("battery", battery, replace(ENERGY, high=math.inf), len(gains)),
        DURATION.check("epoch_duration", epoch_duration),
    )
    return Network(gains, uplink, limits, devices)


def _each_user(name: str, given: ArrayLike, kind: Kind, users: int) -> tuple[float, ...]:
    values = real_array(name, given)
    if values.shape not in ((), (users,)):
        raise InputError(f"{name} has shape {values.shape} for {users} users; give one value, or one per user")
    return tuple(kind.check(name, value) for value in values.reshape(-1).tolist()) * (users // values.size)


def _gains(gains: ArrayLike, name: str = "gains") -> Array:
    """(K, M) from the caller's (M, K)."""
    if isinstance(gains, np.ndarray) and np.iscomplexobj(gains):
        raise InputError(f"{name} must be power gains; for channel coefficients h, pass abs(h)**2")
    values = real_array(name, gains)
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"{name} must have shape (epochs, users), not {values.shape}; for one epoch, pass [gains]")
    if not (values.min() >= 0 and values.max() <= 1e30):
        epoch, user = np.argwhere(~((values >= 0) & (values <= 1e30)))[0]
        raise InputError(f"{name}[{epoch}, {user}] is {values[epoch, user]}; give finite, linear power gains, not dB")
    return np.add(values.T, 0.0, order="C")  # Adding 0 also turns -0.0, whose knee would be -inf, into 0.0.


def _curves(name: str, curves: Harvester | Sequence[Harvester], users: int) -> Curves:
    if isinstance(curves, Harvester):
        return (curves,) * users
    if not isinstance(curves, Sequence) or not all(isinstance(curve, Harvester) for curve in curves):
        raise InputError(f"{name} must be a harvester such as PiecewiseLinear(...) or Table(...), or a list of them")
    if len(curves) != users:
        raise InputError(f"{name} has {len(curves)} harvesters for {users} users; give one per user, or a single one")
    return tuple(curves)
