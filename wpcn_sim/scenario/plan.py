"""A checked scenario, ready to run: core objects in SI units, and what to record about them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wpcn_sim.core.channel.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Devices, Limits
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.scoring import Thresholds
from wpcn_sim.terms import columns
from wpcn_sim.terms.plot_settings import PlotSettings


@dataclass(frozen=True)
class Setting:
    """All that a scheme's result on a block depends on, but the scheme and the block."""

    channel: Channel
    curves: Curves
    limits: Limits
    devices: Devices
    thresholds: Thresholds


@dataclass(frozen=True, eq=False)
class Point:
    """One point of the sweep. `swept` maps result columns to this point's values."""

    swept: columns.Swept
    setting: Setting
    schemes: dict[str, Policy]
    blocks: int
    precision: float | None
    relative_to: str | None
    bandwidth: float | None

    @property
    def channel(self) -> Channel:
        return self.setting.channel

    def __str__(self) -> str:
        return columns.describe(self.swept)


def header(points: list[Point]) -> list[str]:
    """The columns of these points' result."""
    first = points[0]
    asked = {
        "relative_to": first.relative_to,
        "bandwidth": first.bandwidth,
        "battery": first.setting.devices.battery,
        "outage_rate": first.setting.thresholds.outage,
    }
    keys = [key for key, value in asked.items() if value is not None]
    return columns.header(list(first.swept), max(p.channel.users for p in points), keys, first.setting.thresholds.cdf)


@dataclass(frozen=True)
class Plan:
    """`record` is the part of the result's JSON that says what was asked. `sources` are the files read."""

    name: str
    points: list[Point]
    plot: PlotSettings
    units: dict[str, str]
    """The unit in which each swept column was written."""
    record: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    sources: set[Path]
