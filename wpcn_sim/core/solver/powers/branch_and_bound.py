"""Branch and bound over the BS power: the best p in each epoch on any curve, concave or not, with a proof.

Between two probed powers, a curve lies below its chord plus a triangle that its downward curvature gives. An interval
is split at the triangle's apex only while that apex could beat the epoch's best probe. If the interval holds one
corner of a table, the apex is that corner. The intervals are kept, since the next prices need few new ones.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.model import Array, Index
from wpcn_sim.core.solver.block import Block
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY


class _Intervals(NamedTuple):
    """n intervals. Each end is (1 + 3·G, n): its power, then yield, bend and moment for each of G groups of users."""

    epoch: Index
    left: Array
    right: Array

    def take(self, which: Index) -> "_Intervals":
        return _Intervals(self.epoch.take(which), self.left.take(which, axis=1), self.right.take(which, axis=1))


class PowerSearch:
    """Maximises Σ worth_k·xk·φk(hk·p) − λp in every epoch. With `pooled`, all users have one worth."""

    def __init__(self, block: Block, pooled: bool) -> None:
        self._block = block
        self._groups = 1 if pooled else len(block.curves)
        highest = block.highest_power()
        epoch = np.flatnonzero(highest > 0)
        ends = self._probe(epoch, np.zeros(epoch.size)), self._probe(epoch, highest[epoch])
        self._batches = [(_Intervals(epoch, *ends), np.ones(epoch.size, dtype=np.bool_))]

    def _probe(self, epoch: Index, power: Array) -> Array:
        block = self._block
        ends = np.zeros((1 + 3 * self._groups, epoch.size))
        ends[0] = power
        sums = ends[1:].reshape(3, self._groups, epoch.size)
        for user, curve in enumerate(block.curves):
            gain = block.gains[user].take(epoch)
            output, bend, moment = curve.shape(gain * power)
            for row, part in zip(sums[:, user % self._groups], (output, bend * gain, moment), strict=True):
                row += part * gain
        sums /= block.limits.noise_power
        return ends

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
            width = right[0] - left[0]
            offset = np.clip(rise[2] / np.maximum(rise[1], SMALL_DIVISOR) - left[0], 0.0, width)
            share = offset / (width + TINY)
            bulge = rise[1] * offset * (1 - share)
            apex = left[0] + offset
            return apex, np.where(bulge > tolerance, start + rise[0] * share + bulge - price * apex, -np.inf)

        def split(intervals: _Intervals, apex: Array) -> _Intervals:
            middle = self._probe(intervals.epoch, apex)
            return _Intervals(
                np.concatenate([intervals.epoch] * 2),
                np.concatenate([intervals.left, middle], axis=1),
                np.concatenate([middle, intervals.right], axis=1),
            )

        pending = self._batches
        while pending:
            surveys = [survey(intervals) for intervals, _ in pending]
            parts, apexes = [], []
            for (intervals, whole), (apex, bound) in zip(pending, surveys, strict=True):
                promising = np.flatnonzero(whole & (bound > best.take(intervals.epoch) + tolerance))
                whole[promising] = False
                parts.append(intervals.take(promising))
                apexes.append(apex.take(promising))
            chosen = _Intervals(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
            if chosen.epoch.size == 0:
                break
            halves = split(chosen, np.concatenate(apexes))
            pending = [(halves, np.ones(halves.epoch.size, dtype=np.bool_))]
            self._batches = self._batches + pending
        return best, best_power
