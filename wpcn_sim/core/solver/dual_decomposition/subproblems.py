"""What the epochs do at given multipliers, when each choice is smoothed.

An epoch's profit ν is a maximum over its options. Here the soft maximum T·ln Σ exp(profit/T), of smoothing parameter T,
replaces it. This keeps ν convex in the multipliers and above the true one, and makes it smooth, so Newton's method
applies. Each option then gets a share of the epoch, which is what an epoch at a tie needs anyway.

See "Dual decomposition" in docs/development/method.md. There are K users and M epochs, with up to V powers each.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.solver.block import Epochs
from wpcn_sim.core.solver.candidates import Candidates
from wpcn_sim.core.solver.masks import where_or_zero
from wpcn_sim.core.solver.powers.whole_epochs import Mixture
from wpcn_sim.core.solver.shares import Shares
from wpcn_sim.core.solver.tolerances import EXACT, NO_SHARE, SAME, SMALL_DIVISOR

FIRST_BUDGET_SHARE = 0.3
"""A first guess of λ·P_avg, as a share of the objective."""
_LOWEST_EXPONENT = -80
"""Its exponential is below NO_SHARE already, and one that underflows is slow."""


def soft_maximum(values: Array, smoothing: float) -> tuple[Array, Array]:
    """The (n,) T·ln Σ exp(profit/T) of (V, n) profits, and each option's (V, n) share, which is its gradient."""
    best = values.max(axis=0)
    choice = values - best
    choice /= smoothing
    np.maximum(choice, _LOWEST_EXPONENT, out=choice)
    np.exp(choice, out=choice)
    where_or_zero(choice > NO_SHARE, choice, out=choice)
    total = choice.sum(axis=0)
    choice /= total
    return best + smoothing * np.log(total), choice


def mean_power(powers: Array, choice: Array, peak: float) -> Array:
    """(n,) from (V, n) powers and shares. A power that has nearly all of its epoch is kept to the last digit."""
    mean = np.einsum("vn,vn->n", choice, powers) / (choice.sum(axis=0) + SMALL_DIVISOR)
    likeliest = powers[choice.argmax(axis=0), np.arange(mean.size)]
    is_likeliest = np.abs(mean - likeliest) < SAME * likeliest
    power: Array = np.minimum(np.where(is_likeliest, likeliest, mean), peak)
    return power


def without_slivers(time: Array) -> Array:
    """(…, n) times, less the slivers that the soft maximum leaves to every option in every epoch."""
    longest = time.max(axis=-1, keepdims=True, initial=0.0)
    return where_or_zero(time > EXACT * longest, time)


def affordable_part(energy: float, budget: float) -> float:
    """The factor, at most 1, that brings the BS's mean p·τ0 within the budget."""
    return min(1.0, budget / max(energy, SMALL_DIVISOR))


class Subproblems(ABC):
    """What the epochs do at one vector of multipliers θ: the K weights w, with batteries the K multipliers μ, and last
    λ.

    The gradient of the mean ν in θ is `supply` − `demand`. The sides are kept apart, so that the search can tell how
    large a difference is. Their entries are means over the block:

        multiplier    supply            demand
        wk       user k's rate     0, where the objective will put the rate that it asks for
        μk       its harvest       its spending
        λ        0, for P_avg      the BS's p·τ0
    """

    weights_may_vanish = False
    """Whether a user can get more than it needs at no cost to the others, so that its weight may tend to 0."""

    candidates: Candidates
    multipliers: Array
    smoothing: float
    epoch_value: Array
    """(M,) the smoothed ν."""
    supply: Array
    demand: Array

    @property
    def users(self) -> int:
        return len(self.candidates.yields)

    @property
    def weights(self) -> Array:
        """(K,) w."""
        return self.multipliers[: self.users]

    @property
    def lam(self) -> float:
        """λ."""
        return float(self.multipliers[-1])

    @property
    def rates(self) -> Array:
        """(K,) mean rates in nats, if epochs may mix their options."""
        return self.supply[: self.users]

    @property
    def energy(self) -> float:
        """The BS's mean p·τ0, in watts."""
        return float(self.demand[-1])

    @classmethod
    def charged(cls, block: Epochs) -> Epochs:
        """The block whose yields this response's candidate sets list."""
        return block

    @classmethod
    def candidates_of(cls, block: Epochs, powers: Array) -> Candidates:
        return Candidates.of(block, cls.charged(block), powers)

    @classmethod
    @abstractmethod
    def initial(cls, candidates: Candidates, weights: Array, budget: float, smoothing: float) -> Self:
        """The response to a first guess of the multipliers, with `weights` scaled so that the dual value is near 1."""

    @abstractmethod
    def at(self, candidates: Candidates, multipliers: Array, smoothing: float) -> Self:
        """The response to other multipliers, for which this one may serve as a guess."""

    @abstractmethod
    def hessian(self) -> Array:
        """The second derivatives of the mean ν in θ."""

    @abstractmethod
    def marginal_value(self) -> Array:
        """(K, M) what a unit of the candidate set's yields adds to ν, at most."""

    @abstractmethod
    def option_shares(self) -> Array:
        """(V + 1, M) each power's share of the soft maximum, and in the last row that of not charging."""

    @abstractmethod
    def mixture(self) -> Mixture:
        """How each epoch divides its time among its powers."""

    @abstractmethod
    def shares(self, budget: float) -> tuple[Shares, Array]:
        """An allocation within the limits, with each epoch at the mean of its powers, and its (K,) mean rates."""

    def nu(self) -> Array:
        """(M,) what a unit of uplink time is worth. That is the profit, unless τ0 is given."""
        return self.epoch_value

    def epoch_value_bound(self) -> Array:
        """(M,) at least the unsmoothed ν, as a plain soft maximum is."""
        return self.epoch_value

    def movable(self) -> Mask:
        """The multipliers that a search may change."""
        return np.ones(self.multipliers.size, dtype=np.bool_)

    def feasible_rates(self, budget: float) -> Array:
        """(K,) rates that the mixture still has when it is cut back to the limits."""
        return self.rates * affordable_part(self.energy, budget)

    def dual_value(self, budget: float) -> float:
        """The smoothed D = mean ν + λ·P_avg. An infinite budget has no multiplier."""
        mean_value = float(self.epoch_value @ self.candidates.probability)
        if budget == np.inf:
            return mean_value
        return mean_value + self.lam * budget
