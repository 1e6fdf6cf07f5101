"""Move each epoch's beam towards the one that is worth most at the solver's prices.

With sk the worth of a watt that user k receives, the gradient in the covariance is G = Σ sk·hk·hkᴴ, and a step is a
damped V ← GV. The BS power moves with it, so that several users can come to rest on their knees.
"""

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.solver.beams.span import Span, Worth, heard_shares
from wpcn_sim.core.solver.beams.tangents import STIFFNESS, Hull
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Duals, Shares
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_STEP = 0.8
_MEMORY = 0.5
"""A price moves this far towards its latest value. With its whole weight at once, price and beam would swing."""
_SEED = 0.002
"""This much of every direction is put back in each round, since a step can only shrink one that has died."""
_ELASTICITY = 0.4
"""How fast a user's worth is taken to fall as it harvests more, where no formula says."""
_WIDEST = 30.0
_NEARLY_ALL = 0.9


class Steering:
    """`slope` is the (K, M) logarithm of the tangent that each user's curve is given."""

    def __init__(self, span: Span, programme: Programme) -> None:
        self._span, self._programme, size = span, programme, span.channels.shape[1]
        self.beam: Vectors = np.tile(np.eye(size, dtype=np.complex128) / np.sqrt(size), (span.block.epochs, 1, 1))
        self.slope: Array = np.log([[hull.slopes[0]] for hull in span.hulls]) + 0 * span.strengths
        self._power: Array | None = None

    def steer(self, duals: Duals, solved: Shares, aversion: float | None, steps: int, caution: Array) -> None:
        """The solver gave these prices and shares for the present beam. More `caution` keeps the next beam nearer."""
        solved_at = solved.power
        span, worth = self._span, self._span.worth(duals.weights, duals.profit)
        power = (
            self._power
            if self._power is not None
            else np.where(solved_at > 0, solved_at, span.block.limits.average_power)
        )
        lowest = (
            span.top if self._programme.fixed_power else 1e-9 * np.minimum(span.top, span.block.limits.average_power)
        )
        # Where an epoch charges nearly throughout, its budget sets the power, and its λ says little.
        pinned = (solved.harvest_time > _NEARLY_ALL) & self._programme.each_epoch
        lowest, highest = np.where(pinned, solved_at, lowest), np.where(pinned, solved_at, span.top)
        power = np.clip(power, lowest, highest)
        anchor = self._log_harvest(span.gains(self.beam) * np.where(solved_at > 0, solved_at, power))
        give = 1 / (1 + STIFFNESS / (caution * self._elasticity(worth, aversion)))
        value, scarcity = worth.of_harvest * span.strengths, np.zeros_like(anchor)
        beam = self.beam + _SEED * np.eye(self.beam.shape[1])
        for _ in range(steps):
            heard, parts = span.listeners @ beam, beam.view(np.float64).reshape(len(beam), -1)
            size = np.einsum("mr,mr->m", parts, parts)
            shares = heard_shares(heard) / size
            received = shares * span.strengths * power + TINY
            slope = span.each(Hull.nearest_slope, np.log(received), self.slope)
            # The solver's worths hold only near the harvests that it solved for. They fall as a user gets more.
            dearer = np.clip(give * (scarcity - STIFFNESS * (self._log_harvest(received) - anchor)), -_WIDEST, _WIDEST)
            self.slope, scarcity = self.slope + _MEMORY * (slope - self.slope), scarcity + _MEMORY * (dearer - scarcity)
            pull = value * np.exp(slope + dearer)
            income = np.einsum("km,km->m", pull, shares) + TINY
            heard *= (pull / income * (_STEP * size**-0.5)).T[:, :, None]
            beam = span.directions @ heard + beam * ((1 - _STEP) * size**-0.5)[:, None, None]
            power = np.clip(power * np.clip(income / (duals.price + SMALL_DIVISOR), 0.5, 2) ** _STEP, lowest, highest)
        self.beam, self._power = beam / np.linalg.norm(beam, axis=(1, 2), keepdims=True), power

    def _log_harvest(self, received: Array) -> Array:
        return np.log(self._span.each(Hull.output, received) + TINY)

    def _elasticity(self, worth: Worth, aversion: float | None) -> Array | float:
        """−d ln(worth)/d ln(harvest). In an epoch that must be fair by itself, it follows from the user's ln C."""
        drains = self._span.drains
        if not (self._programme.each_epoch and aversion):
            return _ELASTICITY
        stretch = -np.expm1(-worth.log_c) + (0.0 if drains is None else drains * np.exp(-worth.log_c))
        steep = np.clip(stretch / worth.level, 1e-6, 1e6)
        return np.asarray((1 + steep) / (steep / aversion + 1 / (steep * worth.log_c + SMALL_DIVISOR)))
