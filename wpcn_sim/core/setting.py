"""All that a scheme's result on a block depends on, but the scheme and the block."""

from dataclasses import dataclass

from wpcn_sim.core.channel.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Devices, Limits, Network


@dataclass(frozen=True)
class Setting:
    channel: Channel
    curves: Curves
    limits: Limits
    devices: Devices
    outage_rate: float | None = None
    rate_cdf: tuple[float, ...] = ()

    def network(self, block: int) -> Network:
        downlink, uplink, vectors = self.channel.gains(block)
        origin = self.channel.seed, block
        return Network(downlink, uplink, self.limits, self.devices, vectors, origin, self.channel.own_beams)
