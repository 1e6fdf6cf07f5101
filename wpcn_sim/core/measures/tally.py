"""Running statistics over one scheme's block means, in flat memory."""

from collections.abc import Sequence

import numpy as np

from wpcn_sim.core.arrays import Array

_BATCHES = 64


def student(freedom: int, tail: float = 0.025) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - tail))


class Tally:
    """Blocks are added in order, so the digits don't depend on the workers.

    Welford's algorithm gives each mean its interval. A function of several means needs their covariance too, which
    comes from dealing the blocks into batches.
    """

    def __init__(self, fields: Sequence[str], users: int) -> None:
        """A block's numbers are these `fields`, then each user's rate, then the CDF."""
        self.blocks, self.fields, self._users = 0, fields, users
        self.values: Array = np.zeros(1)
        self._squares: Array = np.zeros(1)
        self._batches: list[Array] = []
        self._highest, self.lowest = np.full(1, -np.inf), np.full(1, np.inf)

    def add(self, values: Array) -> None:
        if self.blocks < _BATCHES:
            self._batches.append(values.copy())
        else:
            self._batches[self.blocks % _BATCHES] += values
        self.blocks += 1
        change = values - self.values
        self.values = self.values + change / self.blocks
        self._squares = self._squares + change * (values - self.values)
        self._highest, self.lowest = np.maximum(self._highest, values), np.minimum(self.lowest, values)

    def __getitem__(self, field: str) -> float:
        """Its mean."""
        return float(self.values[self.fields.index(field)])

    def worst(self, field: str) -> float:
        return max(float(self._highest[self.fields.index(field)]), 0.0)

    def of_users(self, values: Array) -> Array:
        return values[..., len(self.fields) : len(self.fields) + self._users]

    @property
    def cdf(self) -> Array:
        return self.values[len(self.fields) + self._users :]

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
