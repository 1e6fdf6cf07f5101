"""Channel power gains: path loss times fading, drawn in seeded blocks, or a recorded trace."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from wpcn_sim.core.model import Array
from wpcn_sim.core.parameters import Checked, Kind


class Fading(Checked, ABC):
    @abstractmethod
    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        """Draw (K, M) power gains of mean 1, user after user, so that user k's don't depend on K."""


@dataclass(frozen=True)
class Rayleigh(Fading):
    """Exponential power gain."""

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        return rng.standard_exponential((users, epochs))


@dataclass(frozen=True)
class Rician(Fading):
    """A line-of-sight path with `k_factor` times the power of the scattered ones."""

    k_factor: Annotated[float, Kind("gain", 0, 1e12, "3 or 5 dB")]

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        scattered = rng.standard_normal((users, 2, epochs))
        in_phase = scattered[:, 0] + np.sqrt(2 * self.k_factor)
        gains: Array = (in_phase**2 + scattered[:, 1] ** 2) / (2 * (self.k_factor + 1))
        return gains


@dataclass(frozen=True)
class Nakagami(Fading):
    """Gamma power gain of shape `m`."""

    m: Annotated[float, Kind("number", 0.5, 1e12, "2")]

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        return rng.standard_gamma(self.m, (users, epochs)) / self.m


@dataclass(frozen=True)
class NoFading(Fading):
    """Path loss alone."""

    def draw(self, rng: np.random.Generator, users: int, epochs: int) -> Array:
        return np.ones((users, epochs))


FADINGS: dict[str, type[Fading]] = {"rayleigh": Rayleigh, "rician": Rician, "nakagami": Nakagami, "none": NoFading}


def path_gain(distance: float, reference_gain: float, exponent: float) -> float:
    """The mean power gain at `distance` metres. The paper has 1e-3·D^-3."""
    return float(reference_gain * distance**-exponent)


@dataclass(frozen=True)
class RandomChannel:
    """Independent blocks of `epochs` epochs. A block depends only on the seed and its index."""

    fading: Fading
    mean_gains: tuple[float, ...]
    seed: int
    epochs: int

    @property
    def users(self) -> int:
        return len(self.mean_gains)

    def gains(self, block: int) -> Array:
        """(K, M) physical power gains."""
        means: Array = np.array(self.mean_gains)[:, None]
        return means * _fading(self.fading, self.seed, block, self.users, self.epochs)


@lru_cache(maxsize=2)  # Neighbouring sweep points share their draws.
def _fading(fading: Fading, seed: int, block: int, users: int, epochs: int) -> Array:
    rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(block,))))
    return fading.draw(rng, users, epochs)


@dataclass(frozen=True, eq=False)
class TraceChannel:
    """Recorded (K, M) physical power gains, which make one block."""

    recorded: Array

    @property
    def users(self) -> int:
        return int(self.recorded.shape[0])

    @property
    def epochs(self) -> int:
        return int(self.recorded.shape[1])

    def gains(self, block: int) -> Array:
        return self.recorded


Channel = RandomChannel | TraceChannel
