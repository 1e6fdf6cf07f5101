"""Each epoch's profit ν at given prices, when the users spend all that they harvest.

Charging at power p brings the income Σ wk·yk/Ck and costs λp. Each Ck rises with ν, so ν is the one root of

    ν = max(0, max over p of income − λp).

With both maxima smoothed, that is

    excess(ν) = softmax over p of (income − λp) − ν + T·ln(1 + idle) = 0,    idle = 1/(exp(ν/T) − 1).

Here idle is the time for which the epoch is off, for each unit of its charging time.

The excess falls with ν, at the slope 1 + idle + Σ tk, where tk = τk/τ0. Newton's method finds the root in all epochs at
once, each inside its own bracket. See "The search for the prices" in docs/development/method.md.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index, Mask
from wpcn_sim.core.solver.lambert import drained_log_gain, level_slope
from wpcn_sim.core.solver.priced.response import soft_maximum
from wpcn_sim.core.solver.tolerances import EXACT, LAST_DIGITS, NO_SHARE, TINY, UNRESOLVED

_LARGEST_EXPONENT = 200
"""e to this power, and its square, are still floats."""
_LONGEST_ROOT_STEP = 1e50
"""As a factor on √ν. Its square is still a float."""
_LONGEST_LOG_STEP = 50
"""In ln ν. It keeps the step finite, and the bracket does the rest."""
_FLOOR = NO_SHARE**2
"""An epoch whose ν is this share of its ceiling is off, so the search goes no lower."""
_ACCURACY = 1e-5
"""The last Newton step in ν is at most this long, relative to ν. It isn't checked, and leaves about its square."""
_SMOOTHING_ERROR = 10
"""Smoothing costs about T² anyway, so a warm search may end with a step of this many times T²."""
_PURE_NEWTON_STEPS = 12
"""After these, every other step bisects, so that Newton's can't cycle."""
_MOST_STEPS = 200
"""The bisections among these close any bracket."""
_DESCENT = 1000
"""While no lower end of the bracket is known, a bisection divides ν by this."""


class ChargingOptions(NamedTuple):
    """The menus of n epochs."""

    yields: Array
    """(K, V, n) yk."""
    cost: Array
    """(V, n) λp."""
    drains: Array | None
    """(K, n) ck, or None without circuit power."""

    def take(self, epochs: Index) -> "ChargingOptions":
        drains = None if self.drains is None else self.drains.take(epochs, axis=-1)
        return ChargingOptions(self.yields.take(epochs, axis=-1), self.cost.take(epochs, axis=-1), drains)


class ProfitGuess(NamedTuple):
    """Where the search in n epochs starts."""

    profit: Array
    """(n,) ν, or 0 where nothing is known."""
    log_c: Array | None = None
    """(K, n) ln Ck."""


class AtProfit(NamedTuple):
    """n epochs, each at one value of ν."""

    profit: Array
    """(n,) ν."""
    log_c: Array
    """(K, n) ln Ck."""
    inverse_c: Array
    """(K, n) 1/Ck."""
    level_slope: Array
    """(K, n) σk = (Ck − 1 + ck)/Ck."""
    choice: Array
    """(V, n) each power's share of the charging."""
    yields: Array
    """(K, n) yk, averaged with those shares."""

    def overwrite(self, epochs: Index, part: "AtProfit") -> None:
        for values, new in zip(self, part, strict=True):
            values[..., epochs] = new


class _Step(NamedTuple):
    """(n,) what Newton's method makes of one value of ν."""

    root_is_above: Mask
    proposal: Array
    """The next ν."""
    is_last: Mask
    """The step is so short that the proposal is the root."""
    is_exact: Mask
    """The equation already holds to its rounding error."""


class _Bracket(NamedTuple):
    """(n,) ends with the root between them. `low` is 0 until a ν proves too small, and no trial is below `floor`."""

    low: Array
    high: Array
    floor: Array

    def narrowed(self, profit: Array, root_is_above: Mask) -> "_Bracket":
        low = np.where(root_is_above, profit, self.low)
        high = np.where(root_is_above, self.high, profit)
        return _Bracket(low, high, self.floor)

    def is_closed(self) -> Mask:
        return (self.high <= self.low * (1 + UNRESOLVED)) | (self.high <= self.floor)

    def next_trial(self, proposal: Array, bisect: bool) -> Array:
        """Newton's proposal where it lies inside, and elsewhere the geometric middle. With `bisect`, always that."""
        trial = np.where(self.low > 0, np.sqrt(self.low) * np.sqrt(self.high), self.high / _DESCENT)
        if not bisect:
            trial = np.where((proposal > self.low) & (proposal <= self.high), proposal, trial)
        return np.maximum(trial, self.floor, out=trial)

    def take(self, epochs: Index) -> "_Bracket":
        return _Bracket(self.low.take(epochs), self.high.take(epochs), self.floor.take(epochs))


def idle_time(profit: Array, temperature: float) -> Array:
    """The time for which smoothing leaves an epoch off, for each unit of its charging time."""
    idle: Array = 1 / np.expm1(np.minimum(profit / temperature, _LARGEST_EXPONENT))
    return idle


def soft_positive_part_bound(values: Array, temperature: float) -> Array:
    """At least T·ln(1 + exp(values/T)), which is the smoothed max(0, values)."""
    margin = temperature * np.exp(-np.minimum(np.abs(values) / temperature, _LARGEST_EXPONENT))
    bound: Array = np.maximum(values, 0) + margin
    return bound


def root_step(change: Array) -> Array:
    """The factor on ν for a relative `change`, taken as a straight step in √ν. At low SNR, ln C grows as √ν."""
    factor: Array = np.clip(1 + change / 2, 0.0, _LONGEST_ROOT_STEP) ** 2
    return factor


def find_profits(
    options: ChargingOptions, weights: Array, temperature: float, ceiling: Array, guess: ProfitGuess
) -> AtProfit:
    """The root ν of each of n epochs, for (K, 1) weights. The (n,) `ceiling` is known to be no lower than it."""
    bracket = _Bracket(low=np.zeros_like(ceiling), high=ceiling, floor=_FLOOR * ceiling)
    profit = np.clip(np.where(guess.profit > 0, guess.profit, weights.max()), bracket.floor, ceiling)
    log_c = guess.log_c
    active = np.arange(ceiling.size)
    found: AtProfit | None = None
    for count in range(_MOST_STEPS):
        trial, step = _newton_step(options, weights, temperature, profit, log_c)
        log_c = trial.log_c
        proposal = step.proposal
        bracket = bracket.narrowed(profit, step.root_is_above)
        done = step.is_last | step.is_exact | bracket.is_closed()
        if count == _MOST_STEPS - 1:
            done[:] = True

        # Dropping the finished epochs copies every array, so it waits until they are half of all.
        if 2 * np.count_nonzero(done) >= done.size:
            finished = trial._replace(profit=np.where(step.is_last, proposal, profit))
            if found is None:
                found = finished
            else:
                found.overwrite(active, finished)
            rest = np.flatnonzero(~done)
            if rest.size == 0:
                return found
            active = active[rest]
            done = done[rest]
            profit = profit[rest]
            proposal = proposal[rest]
            log_c = log_c.take(rest, axis=1)
            options = options.take(rest)
            bracket = bracket.take(rest)

        bisect = count >= _PURE_NEWTON_STEPS and count % 2 == 0
        profit = np.where(done, profit, bracket.next_trial(proposal, bisect))
    raise AssertionError("the last step finishes every epoch")


def _newton_step(
    options: ChargingOptions, weights: Array, temperature: float, profit: Array, log_c_guess: Array | None
) -> tuple[AtProfit, _Step]:
    """Evaluate the epochs at the (n,) `profit`, and step towards the root.

    Write the excess as income − outlay. The income decays exponentially in ν, so the step solves ln(income/outlay) = 0,
    which is far straighter. That falls with ν at the slope Σ tk/income + (1 + idle)/outlay.
    """
    log_c = drained_log_gain(profit / weights, options.drains, log_c_guess)
    inverse_c = np.exp(-log_c)
    slope = level_slope(log_c, inverse_c, options.drains)
    incomes = np.einsum("kn,kvn->vn", weights * inverse_c, options.yields)
    charging_profit, choice = soft_maximum(incomes - options.cost, temperature)
    yields = np.einsum("vn,kvn->kn", choice, options.yields)
    uplink = np.einsum("kn,kn->n", yields, inverse_c / slope)  # Σ tk
    idle = idle_time(profit, temperature)
    excess = charging_profit - profit + temperature * np.log1p(idle)

    income = np.einsum("vn,vn->n", choice, incomes) + TINY
    # Smoothing could make the outlay negative. Where it is below ν, both sides are raised by the same amount.
    outlay = np.maximum(income - excess, profit)
    raised_income = outlay + excess
    log_ratio = np.log(np.maximum(raised_income, TINY)) - np.log(outlay)
    change = log_ratio / (profit * (uplink / np.maximum(income, raised_income) + (1 + idle) / outlay))

    # In an epoch that is mostly off, the excess is straight in ln ν rather than in √ν.
    log_step = np.exp(np.clip(change, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
    proposal = profit * np.where(idle > uplink + 1, log_step, root_step(change))
    # From a ν far too small, the step can be tiny although the equation is far from holding. So both are tested.
    is_last = (np.abs(change) < _short_step(temperature)) & (np.abs(log_ratio) < _ACCURACY)
    return (
        AtProfit(profit, log_c, inverse_c, slope, choice, yields),
        _Step(excess > 0, proposal, is_last, is_exact=np.abs(excess) < LAST_DIGITS * income),
    )


def _short_step(temperature: float) -> float:
    """The relative step in ν that ends the search. The options' shares depend on ν/T, so it shrinks with T."""
    smoothing_error = min(_SMOOTHING_ERROR * temperature**2, _ACCURACY)
    return max(EXACT, _ACCURACY * temperature, smoothing_error)
