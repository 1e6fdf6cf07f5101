"""Branch and bound over the BS power: the best p in each epoch on any curve, concave or not, with a proof.

Between two probed powers, a curve lies below its chord plus a triangle that its downward curvature gives. An interval
is split at the triangle's apex only while that apex could beat the epoch's best probe. If the interval holds one
corner of a table, the apex is that corner. The intervals are kept, since the next prices need few new ones, unless
they grow too many, as on a long, noisy table. The next search then starts from the whole range again.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_STEP_VALUES = 500_000
"""Values in the ends of the intervals that are split in one step."""
_KEPT_VALUES = 6_000_000
"""Values in the ends of the intervals that are kept, or 40 intervals an epoch if that is more."""


class _Intervals(NamedTuple):
    """n intervals. Each end is (1 + 3·G, n): its power, then yield, bend and moment for each of G groups of users."""

    epoch: Index
    left: Array
    right: Array

    def take(self, which: Index) -> "_Intervals":
        return _Intervals(self.epoch.take(which), self.left.take(which, axis=1), self.right.take(which, axis=1))


_Batch = tuple[_Intervals, Mask]
"""Intervals, and which of them are not yet split."""


def _unsplit(intervals: _Intervals) -> _Batch:
    return intervals, np.ones(intervals.epoch.size, dtype=np.bool_)


def probe(block: Epochs, epoch: Index, power: Array, groups: int) -> Array:
    """(1 + 3·G, n): the power, then the yield, bend and moment of one group of all users, or of each user."""
    ends = np.zeros((1 + 3 * groups, epoch.size))
    ends[0] = power
    sums = ends[1:].reshape(3, groups, epoch.size)
    for user, curve in enumerate(block.curves):
        gain = block.gains[user].take(epoch)
        uplink = gain if block.uplink is block.gains else block.uplink[user].take(epoch)
        output, bend, moment = curve.shape(gain * power)
        for row, part in zip(sums[:, user % groups], (output, bend * gain, moment), strict=True):
            row += part * uplink
    sums /= block.limits.noise_power
    return ends


def triangle(low: Array, high: Array, rise: Array) -> tuple[Array, Array, Array]:
    """The apex between two powers, how far along it lies, and its height above the chord, from (3, n) rises."""
    width = high - low
    offset = np.clip(rise[2] / np.maximum(rise[1], SMALL_DIVISOR) - low, 0.0, width)
    share = offset / (width + TINY)
    return low + offset, share, rise[1] * offset * (1 - share)


class PowerSearch:
    """Maximises Σ worth_k·xk·φk(hk·p) − λp in every epoch. With `pooled`, all users have one worth."""

    def __init__(self, block: Epochs, pooled: bool) -> None:
        self._block = block
        self._groups = 1 if pooled else len(block.curves)
        highest = block.highest_power()
        epoch = np.flatnonzero(highest > 0)
        ends = self._probe(epoch, np.zeros(epoch.size)), self._probe(epoch, highest[epoch])
        self._roots = _Intervals(epoch, *ends)
        self._step = max(_STEP_VALUES // len(ends[0]), 1)
        self._room = max(_KEPT_VALUES // len(ends[0]), 40 * epoch.size)
        self._kept: list[_Batch] = []

    def _probe(self, epoch: Index, power: Array) -> Array:
        return probe(self._block, epoch, power, self._groups)

    def improve(self, worth: Array, price: float, profit: Array, tolerance: float) -> tuple[Array, Array]:
        """Return each epoch's best profit, short of the true maximum by at most `tolerance`, and its power.

        `worth` is (G, M). `profit` (M,) is what each epoch already has; the power is 0 where nothing beats it.
        """
        best, best_power = profit.copy(), np.zeros_like(profit)

        def survey(intervals: _Intervals) -> tuple[Array, Array]:
            """Note the profit at the right ends. Return each apex, and a bound on its profit if it is worth a look."""
            epoch, left, right = intervals
            weights = worth.take(epoch, axis=1)
            groups = (3, self._groups, epoch.size)
            if self._groups == 1:
                start, rise = left[1] * weights[0], (right[1:] - left[1:]) * weights
            else:
                start = np.einsum("gn,gn->n", left[1 : 1 + self._groups], weights)
                rise = np.einsum("jgn,gn->jn", (right[1:] - left[1:]).reshape(groups), weights)
            at_right = start + rise[0] - price * right[0]
            better = np.flatnonzero(at_right > best.take(epoch))
            winner, value = epoch.take(better), at_right.take(better)
            np.maximum.at(best, winner, value)
            top = value == best.take(winner)
            best_power[winner[top]] = right[0].take(better[top])
            apex, share, bulge = triangle(left[0], right[0], rise)
            return apex, np.where(bulge > tolerance, start + rise[0] * share + bulge - price * apex, -np.inf)

        def split(intervals: _Intervals, apex: Array) -> _Intervals:
            middle = self._probe(intervals.epoch, apex)
            return _Intervals(
                np.concatenate([intervals.epoch] * 2),
                np.concatenate([intervals.left, middle], axis=1),
                np.concatenate([middle, intervals.right], axis=1),
            )

        def promising(batches: list[_Batch]) -> list[tuple[_Intervals, Array]]:
            """The intervals to split, with their apexes, in steps of bounded size."""
            surveys = [survey(intervals) for intervals, _ in batches]
            parts, apexes = [], []
            for (intervals, whole), (apex, bound) in zip(batches, surveys, strict=True):
                chosen = np.flatnonzero(whole & (bound > best.take(intervals.epoch) + tolerance))
                whole[chosen] = False
                parts.append(intervals.take(chosen))
                apexes.append(apex.take(chosen))
            joined = _Intervals(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
            apex = np.concatenate(apexes)
            if apex.size <= self._step:
                return [(joined, apex)] if apex.size else []
            # An epoch's intervals stay together, so that its best probe rules out the others early.
            pieces = np.array_split(np.argsort(joined.epoch, kind="stable"), -(-apex.size // self._step))
            return [(joined.take(piece), apex.take(piece)) for piece in pieces]

        self._kept = self._kept or [_unsplit(self._roots)]
        room = self._room - sum(whole.size for _, whole in self._kept)
        pending = promising(self._kept)
        while pending:
            halves = _unsplit(split(*pending.pop()))
            room -= halves[1].size
            self._kept = [*self._kept, halves] if room > 0 else []
            pending += promising([halves])
        return best, best_power
