"""The best BS power in each epoch, under p·τ0 ≤ P_avg, by branch and bound.

The prices of a solve at one power bound the objective at every other. Over an interval of powers that bound needs only
the triangle over the curves that `powers/branch_and_bound.py` uses, so it holds on any curve, dips included.
"""

from collections.abc import Callable

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.harvesters import FLATNESS
from wpcn_sim.core.model import Remarks
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.each_epoch.tdma import LEAST_YIELD, Charging, Split
from wpcn_sim.core.solver.powers.branch_and_bound import probe, triangle
from wpcn_sim.core.solver.shares import Answer, Duals, Shares
from wpcn_sim.core.solver.tolerances import EXACT, SAME, TARGET_GAP, TINY

Divide = Callable[[Objective, Array, Array | None, Charging, Array | None], Split]
"""Takes the objective, yields, drains, the limit on τ0 and a guess."""

_PIECE = 16_000
"""Values of users × epochs in one solve. Arrays of this size stay in the processor's cache."""
_NO_YIELD = 1e10 * LEAST_YIELD
"""Above this, the yield that stands for none doesn't show in a bound."""
_OFF_CENTRE = 0.1
"""No interval is split nearer to an end than this share, but at a corner."""


def solve(block: Epochs, objective: Objective, divide: Divide, power: float | None) -> Answer:
    """At a given `power`, the budget doesn't apply. Where the objective must be 0 the BS is off, unless τ0 is given."""
    step, parts, given = max(_PIECE // len(block.curves), 16), [], block.harvest_time
    for piece in (slice(start, start + step) for start in range(0, block.epochs, step)):
        part, goal = block.of_epochs(piece), objective.of_epochs(piece)
        powers, bound = _Search(part, goal, divide).run() if power is None else (np.full(part.epochs, power), None)
        yields, free = part.yields(powers), Charging(np.full(part.epochs, given or 1.0), exact=given is not None)
        found = divide(goal, yields, part.drains(), _within_budget(part, powers) if power is None else free, None)
        bound = found.bound * _is_alive(yields, goal.fair) if bound is None else bound
        surplus = np.maximum((found.worth * yields).sum(axis=0) - found.profit, 0.0) * (powers > 0) * (power is None)
        on = (found.value > 0) | free.exact
        shares = powers * on, found.harvest_time * on, found.user_time * on + ~on / len(block.curves)
        parts.append((*shares, found.value, bound, found.weights, surplus / (powers + TINY), found.profit))
    *every, values, bounds, weights, price, profit = (
        np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
    )
    value, most = float(values.mean()), float(np.maximum(values, bounds).mean())
    remarks = Remarks(1 - value / most if most else 0.0)
    return Answer(Shares(*every), value, most, remarks, lambda: Duals(weights, price, profit))


def _is_alive(yields: Array, fair: bool) -> Mask:
    """A fair objective is 0 if any user has no yield."""
    alive: Mask = (yields.min(axis=0) if fair else yields.max(axis=0)) > _NO_YIELD
    return alive


def _within_budget(block: Epochs, power: Array) -> Charging:
    return Charging(block.limits.average_power / np.maximum(power, block.limits.average_power))


class _Search:
    """An end of an interval is a column: what `probe` gives, then the worths, the guess and the profit of its solve."""

    def __init__(self, block: Epochs, objective: Objective, divide: Divide) -> None:
        self._objective = objective
        self._block, self._divide, self._users, self._drains = block, divide, len(block.curves), block.drains()
        self._best, self._power = np.zeros(block.epochs), np.zeros(block.epochs)

    def run(self) -> tuple[Array, Array]:
        """Each epoch's best power, and a bound on its objective."""
        users, epoch, bound = self._users, np.arange(self._block.epochs), np.zeros(self._block.epochs)
        right = self._end(epoch, self._block.highest_power(), None)
        left = np.vstack([*probe(self._block, epoch, 0 * bound), right[1 + 3 * users :]])
        pending = [(epoch, left, right)]
        while pending:
            epoch, left, right = pending.pop()
            ceiling, middle = self._survey(left, right)
            is_open = (ceiling > self._best[epoch] * (1 + TARGET_GAP)) & (left[0] < right[0] * (1 - EXACT))
            np.maximum.at(bound, epoch, ceiling * ~is_open)
            chosen, step = np.flatnonzero(is_open), max(2 * _PIECE // users, 16)
            for piece in (chosen[start : start + step] for start in range(0, chosen.size, step)):
                epochs, low, high = epoch[piece], left.take(piece, axis=1), right.take(piece, axis=1)
                guess = np.sqrt(low[-1 - users : -1] * high[-1 - users : -1])
                end = self._end(epochs, middle[piece], guess)
                pending.append((np.tile(epochs, 2), np.hstack([low, end]), np.hstack([end, high])))
        return self._power, bound * (1 + FLATNESS)

    def _end(self, epoch: Index, power: Array, guess: Array | None) -> Array:
        curves = np.vstack(probe(self._block, epoch, power))
        drains = None if self._drains is None else self._drains.take(epoch, axis=1)
        goal, charging = self._objective.of_epochs(epoch), _within_budget(self._block, power)
        found = self._divide(goal, curves[1 : 1 + self._users], drains, charging, guess)
        better = found.value > self._best[epoch]
        np.maximum.at(self._best, epoch, found.value)
        better &= found.value == self._best[epoch]
        self._power[epoch[better]] = power[better]
        return np.vstack([curves, found.worth, found.warm_start, found.profit])

    def _survey(self, left: Array, right: Array) -> tuple[Array, Array]:
        """A bound on each interval, by the better of its ends' prices, and where to split it."""
        users, low, high, budget = self._users, left[0], right[0], self._block.limits.average_power
        rises = (right[1 : 1 + 3 * users] - left[1 : 1 + 3 * users]).reshape(3, users, -1)
        bounds, apexes = [], []
        for end in (left, right):
            worth = end[1 + 3 * users : 1 + 4 * users]
            start, rise = np.einsum("kn,kn->n", left[1 : 1 + users], worth), np.einsum("jkn,kn->jn", rises, worth)
            apex, share, bulge = triangle(low, high, slope_drop=rise[1], moment=rise[2])
            # The bound is monotone between these powers: the ends, the apex, and where the budget begins to bind.
            binding = np.clip(budget, low, high)
            along = (binding - low) / (high - low + TINY)
            lift = bulge * np.where(along <= share, along / (share + TINY), (1 - along) / (1 - share + TINY))
            incomes = start + np.array([0 * low, rise[0], rise[0] * share + bulge, rise[0] * along + lift])
            bounds.append(_within_budget(self._block, np.array([low, high, apex, binding])).bound(incomes, end[-1]))
            apexes.append(np.where((share > SAME) & (share < 1 - SAME) & (bulge > TARGET_GAP * start), apex, 0.0))
        tops = [each.max(axis=0) for each in bounds]
        tighter = tops[0] < tops[1]
        apex = np.where(tighter, apexes[0] * (bounds[0][2] == tops[0]), apexes[1] * (bounds[1][2] == tops[1]))
        # Without a corner, the peak is about where the slopes of the two ends' bounds would pass through 0.
        ahead, behind = np.maximum(bounds[0][1] - bounds[0][0], 0), np.maximum(bounds[1][0] - bounds[1][1], 0)
        share = np.clip((ahead + TINY) / (ahead + behind + 2 * TINY), _OFF_CENTRE, 1 - _OFF_CENTRE)
        start = np.where(low > 0, low, np.minimum(budget, high / 4)) + TINY
        middle = start * (high / start) ** np.where(high < 2 * start, share, 0.5)
        most = np.maximum(left[1 : 1 + users], right[1 : 1 + users]) + rises[1] * (high - low)
        return np.minimum(*tops) * _is_alive(most, self._objective.fair), np.where(apex > 0, apex, middle)
