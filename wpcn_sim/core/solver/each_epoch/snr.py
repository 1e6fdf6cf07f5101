"""The users' SNRs at the TDMA optimum of each epoch (method.md, "Each epoch by itself" and "Circuit power").

Problem: find each user's C = 1 + SNR. With yield y and circuit SNR c, a user has

    the slot    τk = τ0·y/(C − 1 + c),
    the rate    R = τk·ln C,
    the marginal rate   L = ln C − 1 + (1 − c)/C, which is what a longer slot adds to R.

An objective of fairness parameter α ranks rates as Σ w·R^(1 − α)/(1 − α) does. Its optimum meets two conditions.

1. Time is worth the same in every slot: w·R^(−α)·L is one number for all users. For max-min, α = ∞, R itself is.
2. The slots fill the time that the longest τ0 leaves, Σ τk/τ0 ≥ (1 − longest)/longest, and charging is worth as much
   as sending, Σ y/(C·L) ≥ 1. One of the two is an equality. If τ0 is given, only the first applies.

Method: Newton's, for all epochs at once. Condition 1 ties every user's C to that of one user, the pivot, and
condition 2 moves the pivot's. So a step costs O(K), and needs no matrix.

The unknown is d = ln(C/C0) > 0, where C0 is the C at which L = 0 and a joule carries most. Without circuit power,
C0 = 1. Formulas in d keep their digits at a low SNR, and steps in ln d keep it positive.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.lambert import log_c_with_circuit
from wpcn_sim.core.solver.tolerances import EXACT, TINY

_HIGHEST_D = 300.0
"""A user at this d has no slot that a sum would notice."""
_SERIES_BELOW = 1e-4
"""Below this d, two terms of the series of e^d − 1 − d are more exact than the difference."""
_NO_CIRCUIT = 1e-60
"""Stands for ln C0 = 0 in a divisor."""
_SETTLED = 1e-6
"""A Newton step of this length leaves an error of its square."""
_PIVOT_WAITS_FROM = 0.5
"""The pivot stands still while some user's step towards condition 1 is this long, since its own step relies on them."""
_LONGEST_PIVOT_STEP = 4.0
"""In ln d. The others follow the pivot along a tangent, which is no guide further out."""
_LONGEST_STEP = 30.0
"""In ln d, for any user. It keeps the exponential finite."""
_UNDAMPED_STEPS = 8
"""Most epochs are solved by then. After that, a pivot that turns back halves its longest step, so it can't cycle."""
_MOST_STEPS = 150
"""A safeguard. An epoch that is still unsolved then gets feasible times, and its gap shows what they lack."""


def most_efficient(circuit_snrs: Array | None) -> Array | float:
    """ln C0 for (K, n) circuit SNRs."""
    if circuit_snrs is None:
        return 0.0
    return np.where(circuit_snrs > 0, log_c_with_circuit(np.zeros_like(circuit_snrs), circuit_snrs), 0.0)


class UserSnrs:
    """(K, n) functions of d. They follow from C = C0·e^d and 1 − c = C0·(1 − ln C0)."""

    def __init__(self, d: Array, log_c0: Array | float) -> None:
        expm1 = np.expm1(d)
        self._remainder = np.where(d < _SERIES_BELOW, d * d * (0.5 + d / 6), expm1 - d)  # e^d − 1 − d
        self.d = d
        self.log_c: Array = d + log_c0
        self.exp_d: Array = expm1 + 1
        self.draw: Array = expm1 + log_c0
        """(C − 1 + c)/C0: the power that the user draws while it sends, as an SNR over C0. Its derivative is e^d."""
        self.marginal_rate: Array = (self.log_c * expm1 - self._remainder) / self.exp_d
        """L. Its derivative in d is draw/e^d."""

    def log_marginal_rate_slope(self) -> Array:
        """The derivative of ln L in d."""
        return self.draw / (self.exp_d * self.marginal_rate)

    def loss(self) -> Array:
        """ln(draw/ln C): how much less a joule carries than at C0. So R = τ0·(y/C0)·e^(−loss)."""
        return np.log1p(self._remainder / self.log_c)

    def loss_slope(self) -> Array:
        """The derivative of the loss in d."""
        return self.exp_d * self.marginal_rate / (self.draw * self.log_c)


class _Unsolved(NamedTuple):
    """What stays fixed, for the n epochs that are still being solved."""

    epoch: Index
    """(n,) their places among all epochs."""
    usable: Array
    """(K, n) y/C0."""
    log_c0: Array | float
    """(K, n) ln C0, or 0 without circuit power."""
    pivot: Index
    """(n,) the user with the largest priority, ln w − α·ln(y/C0). No offset is then negative."""
    offset: Array
    """(K, n) the pivot's priority less each user's."""
    least_uplink: Array
    """(n,) the least Σ τk/τ0."""
    lowest_d: Array
    """(n,) the pivot's d goes no lower."""

    def take(self, which: Index) -> "_Unsolved":
        return _Unsolved(
            epoch=self.epoch.take(which),
            usable=self.usable.take(which, axis=1),
            log_c0=self.log_c0 if isinstance(self.log_c0, float) else self.log_c0.take(which, axis=1),
            pivot=self.pivot.take(which),
            offset=self.offset.take(which, axis=1),
            least_uplink=self.least_uplink.take(which),
            lowest_d=self.lowest_d.take(which),
        )

    def flat_pivot(self) -> Index:
        """(n,) the pivots' places in a flattened (K, n) array."""
        return self.pivot * self.epoch.size + np.arange(self.epoch.size)


class _Steps(NamedTuple):
    """Condition 1, linearised: if the pivot's ln d moves by s, each user's must move by `own` + `per_pivot`·s."""

    own: Array
    """(K, n) the step if the pivot stands still."""
    per_pivot: Array
    """(K, n) the further step for each unit of the pivot's."""


class _PivotLimit:
    """The longest step of each of n pivots. It is halved whenever the pivot turns back."""

    def __init__(self, epochs: int) -> None:
        self.longest: Array = np.full(epochs, _LONGEST_PIVOT_STEP)
        self._last_step: Array = np.zeros(epochs)

    def note(self, step: Array) -> None:
        self.longest = np.where(step * self._last_step < 0, self.longest / 2, self.longest)
        self._last_step = np.where(step == 0, self._last_step, step)

    def keep(self, which: Index) -> None:
        self.longest = self.longest.take(which)
        self._last_step = self._last_step.take(which)


def solve_kkt(
    objective: Objective, usable: Array, log_c0: Array | float, *, least_uplink: Array, exact: bool, guess: Array | None
) -> UserSnrs:
    """Solve both conditions.

    `usable` is the (K, n) y/C0, and `least_uplink` the (n,) least Σ τk/τ0. `exact` says that τ0 is given, and `guess`
    is a (K, n) d to start from.
    """
    alpha = objective.alpha or 0.0
    unsolved = _set_up(objective, usable, log_c0, least_uplink)
    if guess is None:
        guess = _first_guess(objective, usable, least_uplink, exact)
    d = np.minimum(guess, _HIGHEST_D)
    limit = _PivotLimit(unsolved.epoch.size)
    solution = np.empty_like(usable)
    for count in range(_MOST_STEPS):
        users = UserSnrs(d, unsolved.log_c0)
        pivot = unsolved.flat_pivot()
        log_marginal_rate_slope = users.log_marginal_rate_slope()
        steps = _equalise(users, log_marginal_rate_slope, alpha, unsolved.offset, pivot)
        pivot_step = _pivot_step(users, log_marginal_rate_slope, unsolved, steps, exact)
        unequal = np.abs(steps.own).max(axis=0)
        pivot_step = np.where(unequal < _PIVOT_WAITS_FROM, pivot_step, 0.0)
        if count >= _UNDAMPED_STEPS:
            limit.note(pivot_step)
        pivot_step = _within_range(pivot_step, d.take(pivot), unsolved.lowest_d, limit.longest)
        step = np.clip(steps.own + steps.per_pivot * pivot_step, -_LONGEST_STEP, _LONGEST_STEP)
        length = np.abs(step)
        # At a high SNR the conditions are straight in d, where a step in ln d would overshoot.
        d = np.minimum(np.minimum(d * np.exp(step), d * (1 + length) + 1), _HIGHEST_D)

        moving = np.flatnonzero(np.maximum(length.max(axis=0), unequal) > _SETTLED)
        if moving.size == 0:
            break
        if 2 * moving.size <= unsolved.epoch.size:  # Dropping the solved epochs costs a copy, so it waits for half.
            solution[:, unsolved.epoch] = d
            unsolved = unsolved.take(moving)
            d = d.take(moving, axis=1)
            limit.keep(moving)
    solution[:, unsolved.epoch] = d
    return UserSnrs(solution, log_c0)


def _set_up(objective: Objective, usable: Array, log_c0: Array | float, least_uplink: Array) -> _Unsolved:
    """Choose each epoch's pivot. For max-min it is the weakest user."""
    users, epochs = usable.shape
    epoch = np.arange(epochs)
    exponent = 1.0 if objective.alpha == np.inf else objective.alpha or 0.0
    priority = np.log(objective.first_weights(users)).reshape(users, -1) - exponent * np.log(usable)
    pivot = priority.argmax(axis=0)
    # With circuit power, time may be left over, and condition 2 then has no root. The pivot's d falls until the
    # multiplier of time no longer counts beside its ln C or its rate.
    negligible = EXACT * np.minimum(log_c0, usable / (log_c0 + _NO_CIRCUIT))
    return _Unsolved(
        epoch=epoch,
        usable=usable,
        log_c0=log_c0,
        pivot=pivot,
        offset=priority.max(axis=0) - priority,
        least_uplink=least_uplink,
        lowest_d=negligible[pivot, epoch] + TINY,
    )


def _first_guess(objective: Objective, usable: Array, least_uplink: Array, exact: bool) -> Array:
    """(K, n) d, for equal slots if the objective is fair, and otherwise for equal SNRs."""
    total = len(usable) * usable if objective.fair else np.broadcast_to(usable.sum(axis=0), usable.shape)
    # At a low SNR, the best Σ τk/τ0 for a total yield S is √(S/2).
    uplink = least_uplink if exact else np.maximum(least_uplink, np.sqrt(total / 2))
    return np.asarray(np.log1p(total / uplink))


def _equalise(users: UserSnrs, log_marginal_rate_slope: Array, alpha: float, offset: Array, pivot: Index) -> _Steps:
    """Newton's step for condition 1, which reads f(user) = f(pivot) + offset.

    f is ln L + α·loss. For max-min it is the loss alone, and the step is for the logarithm of that equation.
    """
    if alpha == np.inf:
        loss = users.loss()
        slope = users.loss_slope() * users.d  # In ln d.
        target = loss.take(pivot) + offset
        inverse_log_slope = loss / slope
        own = np.log(target / loss) * inverse_log_slope
        per_pivot = slope.take(pivot) / target * inverse_log_slope
    else:
        f = np.log(users.marginal_rate)
        slope = log_marginal_rate_slope
        if alpha:
            f = f + alpha * users.loss()
            slope = slope + alpha * users.loss_slope()
        slope = slope * users.d  # In ln d.
        own = (f.take(pivot) + offset - f) / slope
        per_pivot = slope.take(pivot) / slope
    stuck_at_top = (users.d >= _HIGHEST_D) & (own > 0)
    own[stuck_at_top] = 0.0
    per_pivot[stuck_at_top] = 0.0
    return _Steps(own, per_pivot)


def _pivot_step(
    users: UserSnrs, log_marginal_rate_slope: Array, unsolved: _Unsolved, steps: _Steps, exact: bool
) -> Array:
    """(n,) Newton's step in the pivot's ln d, for condition 2. Both sums fall as d rises, so the lower root counts."""
    slots = unsolved.usable / users.draw
    step = _step_to_sum(slots, users.d * users.exp_d / users.draw, unsolved.least_uplink, steps)
    if not exact:
        weighted_yields = unsolved.usable / (
            users.exp_d * users.marginal_rate
        )  # y/(C·L), which is marginal_value·yield/ν.
        step = np.minimum(step, _step_to_sum(weighted_yields, users.d * (1 + log_marginal_rate_slope), 1.0, steps))
    # Upward, the step is taken in d itself: d·(1 + step).
    return np.where(step > 0, np.log1p(np.maximum(step, 0.0)), step)


def _step_to_sum(terms: Array, elasticity: Array, target: Array | float, steps: _Steps) -> Array:
    """The pivot's (n,) step s for ln Σ terms = ln target, where `elasticity` is the (K, n) −∂ln(term)/∂ln d.

    Linearised, that is  Σ terms·ln(Σ terms/target) = Σ terms·elasticity·(own + per_pivot·s).
    """
    total = terms.sum(axis=0)
    fall = terms * elasticity
    excess = total * (np.log(total) - np.log(target)) - np.einsum("kn,kn->n", fall, steps.own)
    fall_per_step = np.einsum("kn,kn->n", fall, steps.per_pivot)
    step: Array = excess / np.maximum(fall_per_step, EXACT**2 * total)
    return step


def _within_range(step: Array, d: Array, lowest_d: Array, longest: Array) -> Array:
    """Shorten (n,) steps in ln d to `longest`, and so that d stays between `lowest_d` and the highest."""
    down = np.maximum(-longest, np.log(lowest_d / d))
    up = np.minimum(longest, np.log(_HIGHEST_D / d))
    return np.clip(step, down, up)
