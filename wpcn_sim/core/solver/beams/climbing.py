"""A better beam near a given one, on the true curves (method.md, "Beams on a curve with a turn-on").

Problem: in each epoch, raise the merit Σk Uk(φk(hkᴴQhk·p)) − λ·p, where Uk values user k's harvest at given
multipliers. The curves need not be concave, so only a local maximum is in reach.

Method: gradient steps in V and ln p, as in `steering.py`. Each epoch has its own length of step. A step that raises
the merit is kept, and the next is longer. Any other is dropped, and the next is shorter. So the merit never falls.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.harvesters import harvested
from wpcn_sim.core.solver.beams.span import Span, Transmission, squared_norms, squared_row_norms
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR, TINY

_FIRST_STEP = 0.5
"""A step of 1 is one of the power iteration, V ← GV."""
_LONGEST_STEP = 2.0
_LONGER = 1.5
_SHORTER = 0.35
_SECANT = 0.1
"""A curve's slope is its secant over this share of the input to each side, for a step of 1. So a step sees the corners
that it may cross."""
_LARGEST_LOG_RATIO = 12.0
"""Of a harvest to the solved one. With `_HIGHEST_ELASTICITY`, it keeps every power of that ratio finite."""
_HIGHEST_ELASTICITY = 30.0


class Valuation(NamedTuple):
    """The Uk and λ. Uk is linear, unless there is an `elasticity`."""

    marginal_value: Array
    """(K, M) what a harvested watt adds to the merit."""
    lam: Array | float
    """λ, or (M,) if each epoch has its own."""
    solved_harvest: Array | None = None
    """(K, M) in watts, the harvests at which `marginal_value` holds."""
    elasticity: Array | float = 0.0
    """(K, M) e. A watt is worth (harvest/solved harvest)^(−e) times as much at any other harvest."""

    def of(self, harvest: Array, power: Array) -> tuple[Array, Array]:
        """The (M,) merit, and the (K, M) worth of one more watt."""
        if self.solved_harvest is None:
            return np.einsum("km,km->m", self.marginal_value, harvest) - self.lam * power, self.marginal_value
        log_ratio = np.log((harvest + TINY) / (self.solved_harvest + SMALL_DIVISOR))
        log_ratio = np.clip(log_ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        elasticity = np.minimum(self.elasticity, _HIGHEST_ELASTICITY)
        exponent = np.where(elasticity == 1, SMALL_DIVISOR, 1 - elasticity)  # The limit is a logarithm.
        gained = self.solved_harvest * np.expm1(exponent * log_ratio) / exponent
        merit = np.einsum("km,km->m", self.marginal_value, gained) - self.lam * power
        return merit, self.marginal_value * np.exp(-elasticity * log_ratio)


class _Point(NamedTuple):
    """A transmission, and what it brings."""

    power: Array
    beam: Vectors
    amplitudes: Vectors
    """(M, K, r) ukᴴV."""
    aimed: Array
    """(K, M) each user's share of its full gain."""
    merit: Array
    marginal_value: Array

    def update(self, other: "_Point") -> None:
        """Take the other's values in the epochs where its merit is higher."""
        is_better = other.merit > self.merit
        for name in ("power", "aimed", "merit"):
            np.copyto(getattr(self, name), getattr(other, name), where=is_better)
        np.copyto(self.beam, other.beam, where=is_better[:, None, None])
        np.copyto(self.amplitudes, other.amplitudes, where=is_better[:, None, None])
        if other.marginal_value is not self.marginal_value:
            np.copyto(self.marginal_value, other.marginal_value, where=is_better)


def harvests(span: Span, sent: Transmission) -> Array:
    """(K, M) in watts."""
    return harvested(span.block.curves, span.gains(sent.beam) * sent.power)


def climb(
    span: Span, start: Transmission, valuation: Valuation, powers: tuple[Array, Array], steps: int
) -> Transmission:
    """Take so many steps from `start`. `powers` are the (M,) lowest and highest that they may reach."""
    curves = span.block.curves

    def point_at(power: Array, beam: Vectors) -> _Point:
        beam = beam * (squared_norms(beam) ** -0.5)[:, None, None]
        amplitudes = span.adjoints @ beam
        aimed = squared_row_norms(amplitudes)
        merit, marginal_value = valuation.of(harvested(curves, aimed * span.full_gains * power), power)
        return _Point(power, beam, amplitudes, aimed, merit, marginal_value)

    here = point_at(np.clip(start.power, *powers), start.beam)
    length = np.full(span.block.epochs, _FIRST_STEP)
    for _ in range(steps):
        received = here.aimed * span.full_gains * here.power
        width = received * (_SECANT * length)
        slope = (harvested(curves, received + width) - harvested(curves, received - width)) / (2 * width + TINY)

        coefficients = (
            here.marginal_value * slope * span.full_gains
        )  # (K, M): ak·‖hk‖². Where a curve falls, it is negative.
        power_gradient = np.einsum("km,km->m", coefficients, here.aimed)  # tr(GQ), what a watt of the BS earns.
        scale = np.einsum("km,km->m", np.abs(coefficients), here.aimed) + SMALL_DIVISOR
        pull = span.directions @ (here.amplitudes * (coefficients * (length / scale)).T[:, :, None])
        beam = pull + here.beam * (1 - length * power_gradient / scale)[:, None, None]
        power = here.power * np.exp(length * (power_gradient - valuation.lam) / (scale + valuation.lam))

        there = point_at(np.clip(power, *powers), beam)
        length = np.minimum(length * np.where(there.merit > here.merit, _LONGER, _SHORTER), _LONGEST_STEP)
        here.update(there)
    return Transmission(here.power, here.beam)
