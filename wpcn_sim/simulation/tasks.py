"""A task is a few blocks of work that need nothing but this package: no file, and no other task."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from wpcn_sim import core
from wpcn_sim.core.channel import Channel
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.model import Allocation, Array, Limits
from wpcn_sim.core.policies import Custom, Optimised, Policy
from wpcn_sim.core.scoring import block_means
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.version import __version__


@cache
def fingerprint() -> str:
    """Stands for all the code that a block's result depends on, so an edited checkout counts as a new version."""
    digest = hashlib.sha256()
    root = Path(core.__file__).parent
    for name in sorted(source.relative_to(root).as_posix() for source in root.rglob("*.py")):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"wpcn-sim {__version__} ({digest.hexdigest()[:12]}) with numpy {np.__version__}"


@dataclass(frozen=True)
class Unit:
    """Some schemes on one block of one sweep point."""

    point: str
    block: int
    channel: Channel
    curves: Curves
    limits: Limits
    schemes: dict[str, Policy]

    def allocate(self, scheme: str, gains: Array) -> Allocation:
        try:
            return self.schemes[scheme](gains, self.limits)
        except InputError as error:
            raise InputError(f"scheme {quoted(scheme)} at {self.point}, block {self.block + 1}: {error}") from None

    @property
    def cost(self) -> float:
        """Rough seconds, for sizing tasks and choosing workers. No result depends on it."""
        total = 0.0
        for policy in self.schemes.values():
            factor = 2.0 if isinstance(policy, Custom) else 0.2
            if isinstance(policy, Optimised):
                direct = policy.fixed_power is not None or all(curve.two_segments for curve in policy.believed)
                factor = (1 if direct else 12) if policy.objective == "sum_rate" else (30 if direct else 100)
            total += factor * (5e-4 + 7e-8 * self.channel.users * self.channel.epochs)
        return total


Results = list[dict[str, Array]]
"""Each unit's block means, by scheme."""
Wait = Callable[[], Results]


@dataclass(frozen=True)
class Workers:
    """`submit` starts a task and returns a function that waits for it. `window` is how many may be in flight."""

    submit: Callable[[list[Unit]], Wait]
    window: Callable[[], int]


def compute(units: list[Unit], expected: str) -> Results:
    if fingerprint() != expected:
        raise InputError(f"a worker runs {fingerprint()}, but this run needs {expected}; install the same on all")
    results = []
    for unit in units:
        means = {}
        gains = unit.channel.gains(unit.block)
        for scheme in unit.schemes:
            means[scheme] = block_means(unit.allocate(scheme, gains), gains, unit.curves, unit.limits)
            if not np.isfinite(means[scheme]).all():
                raise InputError(f"scheme {quoted(scheme)} at {unit.point}: a rate overflows; check the units")
        results.append(means)
    return results
