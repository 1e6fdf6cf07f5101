"""The next beam of each epoch, from the multipliers of a solve (method.md, "Optimal beams", step 2).

Problem: in each epoch, maximise Σk marginal_value·φk(hkᴴQhk·p) − λ·p over the covariance Q = VVᴴ and the power p.

Method: with sk the slope of φk's envelope, a watt that user k receives is worth ak = marginal_value·sk, and the
gradient in Q is G = Σk ak·hk·hkᴴ. Each step moves four things a little:

- V, by a damped step V ← GV of the power iteration, towards G's principal eigenvectors;
- p, up if a watt of it earns more than λ and down if less, so that several users can come to rest on their knees;
- the slopes, towards the envelope's at what each user now receives;
- the marginal values, which hold only near the harvests that were solved for, and fall as a user gets more.
"""

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.solver.beams.span import MarginalValues, Span, squared_norms, squared_row_norms
from wpcn_sim.core.solver.beams.tangents import MULTIPLIER_STEP
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.core.solver.shares import Duals, Shares
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_STEP = 0.8
"""The beam and the power move this share of a whole step."""
_MULTIPLIER_MEMORY = 0.5
"""A slope or a marginal value is remembered as moving this share of its step. With the whole, multiplier and beam would
swing.
"""
_SEED = 0.002
"""This much of every direction is put back in each round, since a step can only scale one, and never revive it."""
_USUAL_ELASTICITY = 0.4
"""−d ln(marginal value)/d ln(harvest), where no formula gives it."""
_LARGEST_CORRECTION = 30.0
"""Of a marginal value's logarithm. A user who harvests nothing would otherwise be worth infinitely much."""
_LARGEST_POWER_RATIO = 2
"""A whole step multiplies or divides the power by at most this, also where λ = 0."""
_LOWEST_POWER = 1e-9
"""As a share of P_avg, or of the highest power if that is less. Steps multiply the power, so it must stay above 0."""
_NEARLY_THROUGHOUT = 0.9
"""With a longer τ0 than this, an epoch's own budget sets its power, and its λ says little."""


class Steering:
    """Holds each epoch's beam, power and tangents from round to round. The first beam is isotropic in the span."""

    def __init__(self, span: Span, programme: Programme) -> None:
        self._span = span
        self._programme = programme
        self._power: Array | None = None
        self._identity = np.eye(span.channels.shape[1], dtype=np.complex128)
        self.beam: Vectors = np.tile(self._identity / np.sqrt(len(self._identity)), (span.block.epochs, 1, 1))
        """(M, n, n) V."""
        self.log_slope: Array = span.envelopes.first_log_slope()
        """(K, M) ln sk."""

    def steer(self, duals: Duals, solved: Shares, alpha: float | None, steps: int, damping: Array) -> None:
        """Take so many steps from the present beam, for which the solver gave `duals` and `solved`.

        `alpha` is the α of the objective that it solved. `damping` is (M,) or (1,), and multiplies the marginal values'
        elasticity, so more of it keeps the next beam nearer.
        """
        span = self._span
        marginal_value = span.marginal_value(duals.weights, duals.nu)
        full_marginal_value = marginal_value.of_harvest * span.full_gains
        lowest, highest = power_range(span, self._programme, solved)
        power = np.clip(self._first_power(solved), lowest, highest)
        solved_log_harvest = self._log_harvest(span.gains(self.beam) * np.where(solved.power > 0, solved.power, power))
        # Each marginal value is multiplied by e^correction. With this share, the correction comes to rest at
        # −elasticity·ln(harvest/solved harvest).
        kept_share = 1 / (1 + MULTIPLIER_STEP / (damping * self._elasticity(marginal_value, alpha)))
        last_correction = np.zeros_like(solved_log_harvest)

        beam = self.beam + _SEED * self._identity
        for _ in range(steps):
            amplitudes = span.adjoints @ beam  # (M, K, n): ukᴴV. The beam's norm is divided out as it is used.
            trace = squared_norms(beam)
            aimed = squared_row_norms(amplitudes) / trace  # (K, M): each user's share of its full gain.
            received = aimed * span.full_gains * power + TINY

            log_slope = span.envelopes.next_log_slope(np.log(received), self.log_slope)
            self.log_slope = self.log_slope + _MULTIPLIER_MEMORY * (log_slope - self.log_slope)
            extra_harvest = self._log_harvest(received) - solved_log_harvest
            correction = kept_share * (last_correction - MULTIPLIER_STEP * extra_harvest)
            correction = np.clip(correction, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
            last_correction = last_correction + _MULTIPLIER_MEMORY * (correction - last_correction)

            coefficients = full_marginal_value * np.exp(log_slope + correction)  # (K, M): ak·‖hk‖².
            power_gradient = np.einsum("km,km->m", coefficients, aimed) + TINY  # tr(GQ), what a watt of the BS earns.
            # V ← step·GV/tr(GQ) + (1 − step)·V, for V of norm 1.
            inverse_norm = trace**-0.5
            amplitudes *= (coefficients / power_gradient * (_STEP * inverse_norm)).T[:, :, None]
            beam = span.directions @ amplitudes + beam * ((1 - _STEP) * inverse_norm)[:, None, None]
            ratio = np.clip(
                power_gradient / (duals.lam + SMALL_DIVISOR), 1 / _LARGEST_POWER_RATIO, _LARGEST_POWER_RATIO
            )
            power = np.clip(power * ratio**_STEP, lowest, highest)
        self.beam = beam / np.linalg.norm(beam, axis=(1, 2), keepdims=True)
        self._power = power

    def _first_power(self, solved: Shares) -> Array:
        """(M,) where the last round ended. In the first, the solver's power, or P_avg where the BS is off."""
        if self._power is not None:
            return self._power
        return np.where(solved.power > 0, solved.power, self._span.block.limits.average_power)

    def _log_harvest(self, received: Array) -> Array:
        return np.log(self._span.envelopes.output(received) + TINY)

    def _elasticity(self, marginal_value: MarginalValues, alpha: float | None) -> Array | float:
        """−d ln(marginal value)/d ln(harvest)."""
        if self._programme.each_epoch and alpha:
            return self._span.elasticity(marginal_value, alpha)
        return _USUAL_ELASTICITY


def power_range(span: Span, programme: Programme, solved: Shares) -> tuple[Array, Array]:
    """The (M,) lowest and highest powers that steps from the `solved` ones may reach."""
    highest = span.highest_power
    lowest = highest
    if programme.fixed_power is None:
        lowest = _LOWEST_POWER * np.minimum(highest, span.block.limits.average_power)
    if not programme.each_epoch:
        return lowest, highest
    is_pinned = solved.harvest_time > _NEARLY_THROUGHOUT
    return np.where(is_pinned, solved.power, lowest), np.where(is_pinned, solved.power, highest)
