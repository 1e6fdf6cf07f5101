"""Every column of a result, declared once. The CSV, the printed table, figures and `compare` follow from this list.

Scripts read columns by position, so a new measure goes last.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.measures import bounds, estimates
from wpcn_sim.core.measures.estimates import Estimate, Evidence
from wpcn_sim.core.measures.scored import NOTED, Scored, fraction, jain, mean

Cell = Estimate | float | str | None


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    dimension: str
    """`rate`, `count`, `text`, `number`, or the dimension of a unit."""
    per_block: Callable[[Scored], float] | None = None
    """A block's number, which is tallied under this name."""
    estimate: Callable[[Evidence], Cell | Sequence[Cell]] | None = None
    """The column's value; by default the mean of `per_block`."""
    interval: bool = True
    needs: tuple[str, ...] = ()
    """The column is there if the scenario has one of these keys."""
    digits: int = 0
    """Its digits in the printed table. With none, it stands there only if it is plotted."""
    spare: int = 0
    """The higher this is, the sooner it leaves a printed table that is too wide."""
    unit: str | None = None
    """What figures show it in. With "fitting", the prefix suits the values."""
    compared: Literal["never", "for the same draws", "always"] = "never"
    members: Callable[[int, Mapping[str, Any]], Sequence[object]] | None = None
    """For a family of columns: what each adds to the name, given K and the scenario's keys."""
    span: Callable[[int], tuple[float, float]] | None = None
    """Its range, given K. By default it isn't negative, and a fraction is at most 1."""

    def limits(self, users: int) -> tuple[float, float]:
        return self.span(users) if self.span else (0.0, 1.0 if self.dimension == "fraction" else math.inf)


def _jains_span(users: int) -> tuple[float, float]:
    return 1 / users if users else 0.0, 1.0


def _plain(name: str, label: str, dimension: str, estimate: Callable[[Evidence], Any], **more: Any) -> Measure:
    return Measure(name, label, dimension, estimate=estimate, interval=False, **more)


_SAME: Any = "for the same draws"
# fmt: off
MEASURES = [
    Measure("sum_rate", "Sum rate", "rate", lambda s: float(s.user_rates.sum()), digits=5, compared="always"),
    Measure("min_rate", "Minimum user rate", "rate", lambda s: float(s.user_rates.min()), estimates.lowest_rate,
            digits=4, spare=2, compared=_SAME),
    Measure("power_used_w", "Mean BS power used", "power", lambda s: mean(s.energy), estimates.power_used,
            digits=4, spare=4, compared="always"),
    _plain("epochs", "Epochs", "count", lambda e: e.tally.blocks * e.setting.channel.epochs, digits=1, spare=5),
    _plain("upper_bound", "Upper bound", "rate", bounds.upper_bound,
           per_block=lambda s: s.allocation.upper_bound or 0.0, compared=_SAME),
    Measure("rate_user", "Rate of user", "rate", estimate=Evidence.users, compared="always",
            members=lambda users, _: range(1, users + 1)),
    Measure("jain_index", "Jain's fairness index", "number", lambda s: jain(s.user_rates), estimates.jain_index,
            compared=_SAME, span=_jains_span),
    Measure("bs_off_share", "Share of epochs with the BS off", "fraction", lambda s: fraction(s.energy == 0),
            lambda e: e.share(e.mean("bs_off_share"), e.policy.adapts)),
    Measure("bs_peak_share", "Share of epochs at peak power", "fraction", lambda s: fraction(s.at_peak()),
            lambda e: e.share(e.mean("bs_peak_share"), e.policy.adapts and e.setting.limits.peak_power < math.inf)),
    _plain("duality_gap", "Duality gap", "number", lambda e: e.policy.programme and e.tally.worst("duality_gap"),
           per_block=lambda s: s.allocation.duality_gap or 0.0),
    _plain("blocks", "Blocks", "count", lambda e: e.tally.blocks),
    _plain("seed", "Seed", "count",
           lambda e: e.setting.channel.seed if e.setting.channel.drawn or e.policy.draws else None),
    _plain("sampling", "Sampling", "text", lambda e: e.setting.channel.sampling if e.setting.channel.drawn else None),
    _plain("bound_scope", "Bound's scope", "text", bounds.scope),
    Measure("harvest_time", "Mean charging share", "fraction", lambda s: mean(s.allocation.harvest_time),
            compared=_SAME),
    Measure("harvested_power_w", "Total harvested power", "power", lambda s: float(s.harvest.sum()) / s.epochs,
            unit="fitting", compared=_SAME),
    Measure("objective_value", "Objective value", "rate", Scored.objective, estimates.objective_value, compared=_SAME),
    Measure("relative_gain", "Gain in sum rate", "fraction", estimate=estimates.relative_gain,
            needs=("relative_to",), digits=3, unit="%", span=lambda _: (-1.0, math.inf)),
    Measure("sum_throughput_bps", "Sum throughput", "throughput", needs=("bandwidth",), digits=5, unit="fitting",
            estimate=lambda e: e.mean("sum_rate", float(e.asked["bandwidth"]))),
    Measure("spilled_share", "Share of harvest spilled", "fraction",
            lambda s: float(s.flows.spilled.sum()) / s.epochs / s.setting.devices.epoch_duration if s.flows else 0.0,
            lambda e: e.share(e.ratio("spilled_share", "harvested_power_w")), needs=("battery",), digits=3, spare=3),
    Measure("short_share", "Share of slots that ran short", "fraction", lambda s: s.slots(short=True),
            lambda e: e.share(e.ratio("short_share", "slots") or Estimate(0.0, 0.0)) if e.tally["stores"] else None,
            needs=("battery",), digits=3, spare=3),
    Measure("outage_probability", "Outage probability", "fraction",
            lambda s: fraction(s.rates < s.setting.outage_rate) if s.setting.outage_rate else 0.0,
            lambda e: e.share(e.mean("outage_probability")), needs=("outage_rate",), digits=4),
    _plain("rate_cdf", "CDF", "fraction", lambda e: e.tally.cdf.tolist(), needs=("rate_cdf",),
           members=lambda _, asked: [f"{rate:.10g}" for rate in asked["rate_cdf"]]),
    Measure("energy_efficiency", "Energy efficiency", "energy_efficiency", estimate=estimates.energy_efficiency,
            needs=("amplifier_efficiency", "static_power"), digits=4, compared=_SAME),
    Measure("below_bound", "Shortfall from the bound", "fraction", estimate=bounds.below_bound, digits=3, spare=1,
            unit="%"),
    _plain("below_bound_scope", "Scope of that bound", "text", bounds.below_bound_scope),
    Measure("epoch_min_rate", "Minimum user rate per epoch", "rate", lambda s: mean(s.rates.min(axis=0)),
            compared=_SAME),
    Measure("epoch_jain_index", "Jain's index per epoch", "number", lambda s: jain(s.rates),
            lambda e: e.ratio("epoch_jain_index", "sending"), span=_jains_span),
]
# fmt: on

PER_BLOCK = NOTED | {measure.name: measure.per_block for measure in MEASURES if measure.per_block}


def block_means(scored: Scored) -> Array:
    """What a `Tally` takes."""
    return np.concatenate([[number(scored) for number in PER_BLOCK.values()], scored.user_rates, scored.cdf()])
