"""From mixtures of powers to one power an epoch.

The bound lets an epoch share its time among powers. Where the curves sag between those, their mean is no substitute.
Like epochs then take turns, and the times and prices are found again for the powers so fixed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.harvesters import Table
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.shares import Answer
from wpcn_sim.core.solver.tolerances import SAME, TARGET_GAP, TINY

_CLOSE = 5 * TARGET_GAP
"""An answer this near the bound is final."""
_WORTH_A_SEARCH = 1e-5
"""Single epochs' powers are searched only for a larger gap. A sag below it is ignored."""
_MOST_SOLVES = 48
_GRID = 1500


class Mixture(NamedTuple):
    """(V, M) powers, the time for which each charges, and each one's part of the epoch with the slots that it feeds."""

    power: Array
    charging: Array
    time: Array


class Fixed(NamedTuple):
    """The optimum at fixed powers. `profits` gives ν at its prices, in the objective's units, for any other epochs."""

    answer: Answer
    profits: Callable[[Epochs, Array], Array]


SolveAt = Callable[[Array], Fixed | None]
"""Takes (M,) powers. Returns None if they leave a user without energy whom the objective can't do without."""


def improve(block: Epochs, mixed: Answer, mixture: Callable[[], Mixture], solve_at: SolveAt, serve_all: bool) -> Answer:
    """The best of `mixed`, in which each epoch has the mean of its powers, and of whole epochs at those powers."""
    if mixed.value >= mixed.bound * (1 - _CLOSE):
        return mixed
    kinds, first, kind = block.distinct()
    parts = Mixture(*(values.take(first, axis=1) for values in mixture()))
    power, time = _merged(kinds, parts)
    torn = np.flatnonzero(np.count_nonzero(time, axis=0) > 1)
    best: tuple[Array, Fixed] | None = None
    for powers in _roundings(power, time, torn, kind):
        if (fixed := solve_at(powers)) and (best is None or fixed.answer.value > best[1].answer.value):
            best = powers, fixed
            if fixed.answer.value >= mixed.bound * (1 - _CLOSE):
                break
    search = _SinglePowers(block, solve_at, serve_all, *(best or (powers, None)))
    for epoch in _one_at_each_power(search.power, kind, torn):
        if search.value < mixed.bound * (1 - _WORTH_A_SEARCH):
            search.move(epoch, power[:, kind[epoch]], _MOST_SOLVES // min(torn.size, block.epochs, 4))
    if search.fixed is None or search.value <= mixed.value:
        return mixed
    shares = search.fixed.answer.shares
    on = np.flatnonzero(shares.power)
    alternates = np.unique(np.stack([kind[on], shares.power[on]]), axis=1).shape[1] > np.unique(kind[on]).size
    return Answer(shares, search.value, mixed.bound, Remarks(mixed.remarks.search_gap, alternates), mixed.duals)


def roundings(block: Epochs, mixture: Mixture) -> Iterator[Array]:
    """Ways to give each epoch one power, where the order of the epochs matters and none stands for another."""
    power, time = _merged(block, mixture)
    return _roundings(power, time, np.flatnonzero(np.count_nonzero(time, axis=0) > 1), np.arange(block.epochs))


def _merged(block: Epochs, mixture: Mixture) -> tuple[Array, Array]:
    """(V, M) powers in falling order and their shares of the epoch, with neighbours joined where nothing sags."""
    order = np.argsort(-mixture.power, axis=0)
    power, charging, time = (np.take_along_axis(values, order, axis=0) for values in mixture)
    time *= (time > SAME * time.sum(axis=0)) & (power > 0)
    charging *= time > 0
    epochs = np.flatnonzero(np.count_nonzero(time, axis=0) > 1)
    last = (time[:, epochs] > 0).argmax(axis=0)
    for row in range(1, len(power)):
        here = np.flatnonzero((time[row, epochs] > 0) & (last < row))
        at, above = epochs[here], last[here]
        part, share = block.of_epochs(at), charging[row, at] / (charging[row, at] + charging[above, at] + TINY)
        mean = power[above, at] + share * (power[row, at] - power[above, at])
        promised = (1 - share) * part.yields(power[above, at]) + share * part.yields(power[row, at])
        # A rare power may be all that a far user has, so the sag is taken against each user's own yield.
        join = (part.yields(mean) >= promised * (1 - _WORTH_A_SEARCH)).all(axis=0)
        last[here[~join]] = row
        at, above = at[join], above[join]
        power[above, at] = mean[join]
        for values in (charging, time):
            values[above, at] += values[row, at]
            values[row, at] = 0
    # An epoch that the prices leave off keeps its likeliest power, which the next prices may want.
    unused = np.flatnonzero(~time.any(axis=0))
    time[np.take_along_axis(mixture.time, order, axis=0)[:, unused].argmax(axis=0), unused] = 1
    return power, time / time.sum(axis=0)


def _roundings(power: Array, time: Array, torn: Index, kind: Index) -> Iterator[Array]:
    """Ways to give each epoch one of its powers: in proportion to their times, and then never skipping the highest."""
    likeliest = power[time.argmax(axis=0), np.arange(power.shape[1])][kind]
    members = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1]) if torn.size else []
    seen: list[Array] = []
    for generous in (False, True):
        rounded, owed = likeliest.copy(), np.zeros(len(power))
        for column in torn:
            used, epochs = np.flatnonzero(time[:, column]), members[column]
            due = time[used, column] * epochs.size
            owed[: used.size] += due  # Carrying the error forward shares nearly identical epochs out too.
            given = np.floor(due).astype(np.intp)
            for _ in range(epochs.size - given.sum()):
                given[(owed[: used.size] - given).argmax()] += 1
            for skipped in np.flatnonzero(given == 0) if generous else ():
                giver = given.argmax()
                if given[giver] > 1 or giver > skipped:
                    given[[giver, skipped]] += -1, 1
            owed[: used.size] -= given
            # Evenly spread in time, so that a battery sees no long stretch of one power.
            turns = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in given])
            rounded[epochs] = np.repeat(power[used, column], given)[np.argsort(turns, kind="stable")]
        if not any(np.array_equal(rounded, other) for other in seen):
            seen.append(rounded)
            yield rounded


def _one_at_each_power(power: Array, kind: Index, torn: Index) -> list[int]:
    epochs = np.flatnonzero(np.isin(kind, torn))
    _, first = np.unique(np.stack([kind[epochs], power[epochs]]), axis=1, return_index=True)
    return [int(epoch) for epoch in epochs[first][::-1]]


class _SinglePowers:
    """Moves one epoch at a time to its best power, by Benders' cuts.

    The prices of each solve bound the objective at every power of that epoch. The next power to try is the one whose
    least bound so far is highest.
    """

    def __init__(self, block: Epochs, solve_at: SolveAt, serve_all: bool, power: Array, fixed: Fixed | None) -> None:
        self._block, self._solve_at, self._serve_all = block, solve_at, serve_all
        self.power, self.fixed = power, fixed
        self._solves = 0

    @property
    def value(self) -> float:
        return self.fixed.answer.value if self.fixed else 0.0

    def move(self, epoch: int, near: Array, solves: int) -> None:
        last = min(self._solves + solves, _MOST_SOLVES)
        if self._solves == last:
            return
        one = self._block.of_epochs(np.array([epoch]))
        high = float(one.highest_power()[0])
        grid = np.geomspace(min(near[near > 0].min(), one.limits.average_power) / 10, high, _GRID)
        corners = [
            np.array(curve.input_power if isinstance(curve, Table) else [curve.flat_from]) / gain
            for curve, gain in zip(one.curves, one.gains[:, 0], strict=True)
            if gain > 0
        ]
        thinned = [each[:: 1 + len(corners) * each.size // (10 * _GRID)] for each in corners]
        self._search(epoch, np.minimum(np.concatenate([grid, *thinned]), high), last)
        step = grid[1] / grid[0]
        self._search(epoch, np.minimum(self.power[epoch] * np.geomspace(1 / step, step, _GRID // 10), high), last)

    def _search(self, epoch: int, grid: Array, last: int) -> None:
        grid = np.append(grid, self.power[epoch])
        copies = self._block.of_epochs(np.full(grid.size, epoch))
        ceiling = np.full(grid.size, np.inf)
        if self._serve_all:
            others = np.delete(self._block.yields(self.power), epoch, axis=1).any(axis=1)
            ceiling[~copies.yields(grid)[~others].all(axis=0)] = 0
        at, fixed = grid.size - 1, self.fixed
        while self._solves < last:
            if fixed:
                profits = fixed.profits(copies, grid)
                ceiling = np.minimum(ceiling, fixed.answer.bound + (profits - profits[at]) / self._block.epochs)
            ceiling[at] = 0
            at = int(ceiling.argmax())
            if ceiling[at] <= self.value * (1 + _CLOSE):
                return
            power = self.power.copy()
            power[epoch] = grid[at]
            fixed = self._solve_at(power)
            self._solves += 1
            if fixed and fixed.answer.value > self.value:
                self.power, self.fixed = power, fixed
