"""Running statistics over one scheme's block means, and the result row that they make."""

import numpy as np

from wpcn_sim.core.channel import RandomChannel
from wpcn_sim.core.model import Array
from wpcn_sim.core.policies import Optimised
from wpcn_sim.core.scoring import Means
from wpcn_sim.results import columns
from wpcn_sim.scenario.plan import Point

_FIELDS = len(Means._fields)


class Tally:
    """Welford's algorithm, in flat memory. Blocks are added in order, so the digits don't depend on the workers."""

    def __init__(self, users: int) -> None:
        self.blocks = 0
        self._mean, self._squares = np.zeros((2, _FIELDS + users))
        self.worst_gap = 0.0
        self.starved = np.zeros(users, dtype=np.bool_)
        """The users who had no rate at all in some block."""

    def add(self, means: Array) -> None:
        self.blocks += 1
        change = means - self._mean
        self._mean += change / self.blocks
        self._squares += change * (means - self._mean)
        self.worst_gap = max(self.worst_gap, float(means[Means._fields.index("duality_gap")]))
        self.starved |= means[_FIELDS:] == 0

    @property
    def means(self) -> Means:
        return Means(*self._mean[:_FIELDS].tolist())

    def half_widths(self) -> Array | None:
        """Student's 95% intervals over block means. Epochs aren't independent, since λ is fitted to their block."""
        if self.blocks < 2:
            return None
        from scipy.special import stdtrit

        widths: Array = stdtrit(self.blocks - 1, 0.975) * np.sqrt(self._squares / (self.blocks - 1) / self.blocks)
        return widths

    def is_within(self, precision: float) -> bool:
        widths = self.half_widths()
        return widths is not None and Means(*widths[:_FIELDS]).sum_rate <= precision * self.means.sum_rate

    def row(self, point: Point, scheme: str) -> columns.Row:
        policy, rates = point.schemes[scheme], self._mean[_FIELDS:]
        optimised = policy if isinstance(policy, Optimised) else None
        shares = rates / rates.max() if rates.any() else None
        row: columns.Row = {
            "scheme": scheme,
            "epochs": self.blocks * point.channel.epochs,
            "blocks": self.blocks,
            "seed": point.channel.seed if isinstance(point.channel, RandomChannel) else None,
            "upper_bound": self.means.upper_bound if optimised and optimised.certifies(point.curves) else None,
            "duality_gap": self.worst_gap if optimised else None,
            "jain_index": None if shares is None else float(shares.sum() ** 2 / (shares.size * (shares**2).sum())),
            **_measures(self._mean, int(rates.argmin())),
        }
        if (widths := self.half_widths()) is not None:
            row |= {
                columns.interval_column(name): width for name, width in _measures(widths, int(rates.argmin())).items()
            }
        return row | point.swept


def reached_precision(point: Point, tallies: dict[str, Tally]) -> bool:
    """Whether the point asks for a precision, and every scheme has it."""
    return point.precision is not None and all(tally.is_within(point.precision) for tally in tallies.values())


def _measures(values: Array, weakest: int) -> dict[str, float]:
    means, rates = Means(*values[:_FIELDS].tolist()), values[_FIELDS:].tolist()
    return {
        "sum_rate": means.sum_rate,
        "power_used_w": means.power_used,
        "min_rate": rates[weakest],
        "bs_off_share": means.off_share,
        "bs_peak_share": means.peak_share,
        **dict(zip(columns.user_columns(len(rates)), rates, strict=True)),
    }
