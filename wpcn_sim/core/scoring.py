"""Score an allocation on the curves and batteries that the users have."""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core import battery
from wpcn_sim.core.arrays import Array
from wpcn_sim.core.channel.beams import through
from wpcn_sim.core.harvesters import Curves, harvested
from wpcn_sim.core.model import Allocation, Network, access_of


class Score(NamedTuple):
    """(K, M) arrays: the paper's r_k(i) in bit/s/Hz, the beam's gain, the RF input, and the epoch's mean harvest."""

    rates: Array
    downlink: Array
    incident: Array
    harvest: Array
    flows: battery.Flows | None
    """In joules. None if there is no battery and every user spends all."""


def score(allocation: Allocation, network: Network, curves: Curves) -> Score:
    devices = network.devices
    vectors, beam = network.vectors, allocation.beam
    downlink = network.downlink if beam is None or vectors is None else through(vectors, beam)
    incident = downlink * allocation.bs_power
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
    scale, circuit = 1 / network.limits.noise_power, devices.circuit
    arriving = network.uplink * scale
    drain = None if circuit is None else arriving * circuit
    arriving *= spent
    rates = access_of(allocation).rates(allocation.user_time.T, arriving, drain)
    rates *= 1 / np.log(2)
    return Score(rates, downlink, incident, harvest, flows)
