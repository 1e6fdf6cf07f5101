"""Where the users are: distances in metres, between two limits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.parameters import Length


@dataclass(frozen=True)
class Placement(ABC):
    """A distribution of the distance from the BS. A scenario writes its limits as `from` and `to`."""

    first: Length = field(metadata={"key": "from"})
    last: Length = field(metadata={"key": "to"})
    random: ClassVar[bool] = True
    """Whether the distances depend on the uniforms."""

    @abstractmethod
    def distances(self, uniforms: Array) -> Array:
        """Distances in metres from (K, n) uniforms: (K, n), or (K, 1) if they aren't random."""


class Even(Placement):
    """Equal steps with both ends included. A single user is midway."""

    random = False

    def distances(self, uniforms: Array) -> Array:
        steps = np.linspace(0, 1, len(uniforms)) if len(uniforms) > 1 else np.array([0.5])
        return self.first + (self.last - self.first) * steps[:, None]


class Uniform(Placement):
    """Uniform along a line from the BS."""

    def distances(self, uniforms: Array) -> Array:
        return self.first + (self.last - self.first) * uniforms


class Disc(Placement):
    """Uniform over the area of a ring around the BS."""

    def distances(self, uniforms: Array) -> Array:
        return np.sqrt(self.first**2 + (self.last**2 - self.first**2) * uniforms)


PLACEMENTS: dict[str, type[Placement]] = {"even": Even, "uniform": Uniform, "disc": Disc}
