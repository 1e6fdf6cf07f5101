"""Score an allocation on the curves and batteries that the users have."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpcn_sim.core import battery
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Curves, Table, harvested
from wpcn_sim.core.model import Allocation, Array, Network, Remarks

_SHORT = 1e-6
"""A slot runs short if it lacks more than this share of what it asked."""


def uplink_rate(user_time: Array, energy: Array, drain: Array | None = None) -> Array:
    """τk·ln(1 + max(energy/τk − drain, 0)) in nats, for energy = xk·Ek and drain = xk·p_c; 0 for no slot."""
    rate: Array = energy / (user_time + 1e-200)
    if drain is not None:
        np.maximum(rate - drain, 0.0, out=rate)
    np.log1p(rate, out=rate)
    rate *= user_time
    return rate


class Score(NamedTuple):
    """(K, M) arrays: the paper's r_k(i) in bit/s/Hz, the RF input, and the harvest as a mean power over its epoch."""

    rates: Array
    incident: Array
    harvest: Array
    flows: battery.Flows | None
    """In joules. None if there is no battery and every user spends all."""


def score(allocation: Allocation, network: Network, curves: Curves) -> Score:
    devices = network.devices
    incident = network.downlink * allocation.bs_power
    spent = harvest = harvested(curves, incident)
    harvest *= allocation.harvest_time
    flows = None
    asked = None if allocation.user_energy is None else allocation.user_energy.T
    energy = harvest * devices.epoch_duration if devices.battery or asked is not None else harvest
    if devices.battery:
        flows = battery.flows(energy, asked, np.array(devices.battery)[:, None])
    elif asked is not None:  # What isn't spent is lost.
        flows = battery.flows(energy, None, asked)
    if flows:
        spent = flows.spent / devices.epoch_duration
    rates, circuit = np.empty_like(harvest), devices.circuit
    for user, time in enumerate(allocation.user_time.T):
        x = network.uplink[user] * (1 / network.limits.noise_power)
        nats = uplink_rate(time, x * spent[user], None if circuit is None else x * circuit[user])
        np.multiply(nats, 1 / np.log(2), out=rates[user])
    return Score(rates, incident, harvest, flows)


@dataclass(frozen=True)
class Thresholds:
    """Rates in bit/s/Hz: the one below which a user is in outage, and the rising ones at which the CDF is taken."""

    outage: float | None = None
    cdf: tuple[float, ...] = ()


class Means(NamedTuple):
    """One scheme's means over one block. Powers are in watts and rates in bit/s/Hz. A flag is 0 or 1."""

    sum_rate: float
    power_used: float
    off_share: float
    peak_share: float
    harvest_time: float
    harvested: float
    below_table: float
    above_table: float
    lowest_rate: float
    """The lowest of the users' mean rates."""
    common_rate: float
    """The mean of each epoch's lowest rate."""
    outage: float
    spilled: float
    stores: float
    slots: float
    short_slots: float
    untested_batteries: float
    upper_bound: float
    duality_gap: float
    search_gap: float
    alternates: float


def block_means(
    allocation: Allocation, remarks: Remarks, network: Network, curves: Curves, thresholds: Thresholds
) -> Array:
    """The fields of `Means`, then each user's mean rate, then the CDF."""
    power, time, epochs = allocation.bs_power, allocation.harvest_time, allocation.bs_power.size
    rates, incident, harvest, flows = score(allocation, network, curves)
    user_rates = rates.mean(axis=1)
    below = above = 0.0
    for curve, x, energy in zip(curves, incident, harvest, strict=True):
        if isinstance(curve, Table):
            below += float(energy @ (x < curve.input_power[0] * (1 - SLACK)))
            if curve.still_rising:  # The last point counts: an optimum that stops there is held back by the data.
                above += float(energy @ (x > curve.flat_from * (1 - SLACK)))
    slots = short = 0.0
    if flows and allocation.user_energy is not None:
        # A slot counts by its length, since the solver leaves slivers where an epoch is nearly tied.
        asked, length = allocation.user_energy.T, allocation.user_time.T
        slots, short = (float(length[which].sum()) for which in (asked > 0, flows.spent < asked * (1 - _SHORT)))
    spent = power * time
    means = Means(
        sum_rate=float(user_rates.sum()),
        power_used=float(spent.mean()),
        off_share=float(np.count_nonzero(spent == 0) / epochs),
        peak_share=float(np.count_nonzero((spent > 0) & (power >= network.limits.peak_power * (1 - SLACK))) / epochs),
        harvest_time=float(time.mean()),
        harvested=float(harvest.sum()) / epochs,
        below_table=below / epochs,
        above_table=above / epochs,
        lowest_rate=float(user_rates.min()),
        common_rate=float(rates.min(axis=0).mean()),
        outage=0.0 if thresholds.outage is None else float(np.count_nonzero(rates < thresholds.outage) / rates.size),
        spilled=float(flows.spilled.sum()) / epochs / network.devices.epoch_duration if flows else 0.0,
        stores=float(allocation.user_energy is not None),
        slots=slots / epochs,
        short_slots=short / epochs,
        untested_batteries=float(flows.untested.mean()) if flows else 0.0,
        upper_bound=allocation.upper_bound or 0.0,
        duality_gap=allocation.duality_gap or 0.0,
        search_gap=remarks.search_gap,
        alternates=float(remarks.alternates),
    )
    cdf: ArrayLike = (
        np.searchsorted(np.sort(rates, axis=None), thresholds.cdf, "right") / rates.size if thresholds.cdf else []
    )
    return np.concatenate([means, user_rates, cdf])
