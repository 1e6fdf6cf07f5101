"""Fading: power gains of mean 1, and the complex entries of a vector channel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from wpcn_sim.core.arrays import Array, Vectors
from wpcn_sim.core.parameters import Checked, Kind


class Fading(Checked, ABC):
    @abstractmethod
    def quantile(self, uniforms: Array) -> Array:
        """The power gains with these probabilities of a lower one."""

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        """Draw (K, M) power gains, user after user, so that user k's don't depend on K."""
        return self.quantile(rng.random((users, epochs)))

    def entries(self, sizes: Array, phases: Array, bearings: Array) -> Vectors:
        """(N, K, M) coefficients of mean power 1, from two such arrays of uniforms and one of (K, M)."""
        return _polar(np.sqrt(self.quantile(sizes)), 2 * np.pi * phases)


def _polar(size: Array | float, angle: Array) -> Vectors:
    values = np.empty(angle.shape, dtype=np.complex128)
    values.real, values.imag = size * np.cos(angle), size * np.sin(angle)
    return values


@dataclass(frozen=True)
class Rayleigh(Fading):
    """Exponential power gain."""

    def quantile(self, uniforms: Array) -> Array:
        return -np.log1p(-uniforms)

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        return rng.standard_exponential((users, epochs))


@dataclass(frozen=True)
class Rician(Fading):
    """A line-of-sight path with `k_factor` times the power of the scattered ones.

    With several antennas, they stand in a line half a wavelength apart, and the path comes from a uniform bearing.
    """

    k_factor: Annotated[float, Kind("gain", 0, 1e12, "3 or 5 dB")]

    def quantile(self, uniforms: Array) -> Array:
        amplitude: Array = np.interp(np.sqrt(uniforms), *_rice_table(self.k_factor))
        return amplitude**2 / (2 * (self.k_factor + 1))

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        scattered = rng.standard_normal((users, 2, epochs))
        in_phase = scattered[:, 0] + np.sqrt(2 * self.k_factor)
        gains: Array = (in_phase**2 + scattered[:, 1] ** 2) / (2 * (self.k_factor + 1))
        return gains

    def entries(self, sizes: Array, phases: Array, bearings: Array) -> Vectors:
        lags = np.pi * np.arange(len(sizes))[:, None, None] * np.cos(np.pi * bearings)
        both = _polar(self.k_factor**0.5, lags) + Rayleigh().entries(sizes, phases, bearings)
        return both * float((self.k_factor + 1) ** -0.5)


@lru_cache(maxsize=16)
def _rice_table(k_factor: float) -> tuple[Array, Array]:
    """√CDF against amplitude, which is straight at 0. Looking it up is faster than SciPy's quantile."""
    from scipy.special import i0e

    centre = np.sqrt(2 * k_factor)
    amplitude = np.linspace(max(centre - 9, 0.0), centre + 9, 2**16)
    density = amplitude * i0e(amplitude * centre) * np.exp(-((amplitude - centre) ** 2) / 2)
    below = np.append(0.0, np.cumsum(density[1:] + density[:-1]))
    return np.sqrt(below / below[-1]), amplitude


@dataclass(frozen=True)
class Nakagami(Fading):
    """Gamma power gain of shape `m`."""

    m: Annotated[float, Kind("number", 0.5, 1e12, "2")]

    def quantile(self, uniforms: Array) -> Array:
        from scipy.special import gammaincinv

        return np.asarray(gammaincinv(self.m, uniforms) / self.m, dtype=np.float64)

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        return rng.standard_gamma(self.m, (users, epochs)) / self.m


@dataclass(frozen=True)
class NoFading(Fading):
    """Path loss alone."""

    def quantile(self, uniforms: Array) -> Array:
        return np.ones_like(uniforms)


FADINGS: dict[str, type[Fading]] = {"rayleigh": Rayleigh, "rician": Rician, "nakagami": Nakagami, "none": NoFading}
