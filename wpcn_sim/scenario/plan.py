"""A checked scenario, ready to run: core objects in SI units, and what to record about them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wpcn_sim.core.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Limits
from wpcn_sim.core.policies import Policy
from wpcn_sim.results.columns import PlotSettings, Swept, describe


@dataclass(frozen=True, eq=False)
class Point:
    """One point of the sweep. `swept` maps result columns to this point's values."""

    swept: Swept
    channel: Channel
    curves: Curves
    limits: Limits
    schemes: dict[str, Policy]
    blocks: int
    precision: float | None

    def __str__(self) -> str:
        return describe(self.swept)


@dataclass(frozen=True)
class Plan:
    """`record` is the part of the result's JSON that says what was asked. `sources` are the files read."""

    name: str
    points: list[Point]
    plot: PlotSettings
    record: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    sources: set[Path]
