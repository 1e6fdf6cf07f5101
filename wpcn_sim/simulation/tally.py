"""Running statistics over one scheme's block means, in flat memory."""

import numpy as np

from wpcn_sim.core.model import Array
from wpcn_sim.core.scoring import Means
from wpcn_sim.scenario.plan import Point

FIELDS = len(Means._fields)
_BATCHES = 64


def student(freedom: int, tail: float = 0.025) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - tail))


class Tally:
    """Blocks are added in order, so the digits don't depend on the workers.

    Welford's algorithm gives each mean its interval. A function of several means needs their covariance too, which
    comes from dealing the blocks into batches.
    """

    def __init__(self, users: int) -> None:
        self.blocks = 0
        self.values: Array = np.zeros(1)
        """The mean of `block_means`."""
        self._squares: Array = np.zeros(1)
        self._batches: list[Array] = []
        self._users = users
        self.worst_gap = self.worst_search_gap = 0.0
        self.starved = np.zeros(users, dtype=np.bool_)
        """The users who had no rate at all in some block."""

    def add(self, values: Array) -> None:
        if self.blocks < _BATCHES:
            self._batches.append(values.copy())
        else:
            self._batches[self.blocks % _BATCHES] += values
        self.blocks += 1
        change = values - self.values
        self.values = self.values + change / self.blocks
        self._squares = self._squares + change * (values - self.values)
        means = Means(*values[:FIELDS].tolist())
        self.worst_gap = max(self.worst_gap, means.duality_gap)
        self.worst_search_gap = max(self.worst_search_gap, min(means.search_gap, means.duality_gap))
        self.starved |= self.of_users(values) == 0

    @property
    def means(self) -> Means:
        return Means(*self.values[:FIELDS].tolist())

    def of_users(self, values: Array) -> Array:
        return values[..., FIELDS : FIELDS + self._users]

    def standard_errors(self) -> Array:
        """Over block means. Epochs aren't independent, since λ is fitted to their block."""
        errors: Array = np.sqrt(self._squares / max(self.blocks - 1, 1) / self.blocks)
        return errors

    def half_widths(self) -> Array:
        """Student's 95% intervals; 0 for a single block, which has none."""
        return student(max(self.blocks - 1, 1)) * self.standard_errors()

    def deviations(self) -> Array:
        """(B, n) batch errors, scaled so that the norm of any linear function of them is its 95% half-width."""
        count = len(self._batches)
        if count < 2:
            return np.zeros((1, self.values.size))
        sizes = (self.blocks // count + (np.arange(count) < self.blocks % count))[:, None]
        errors: Array = (np.array(self._batches) / sizes - self.values) * np.sqrt(sizes / self.blocks / (count - 1))
        return student(count - 1) * errors

    def is_within(self, precision: float) -> bool:
        return self.blocks > 1 and Means(*self.half_widths()[:FIELDS]).sum_rate <= precision * self.means.sum_rate


def reached_precision(point: Point, tallies: dict[str, Tally]) -> bool:
    """Whether the point asks for a precision, and every scheme has it."""
    return point.precision is not None and all(tally.is_within(point.precision) for tally in tallies.values())
