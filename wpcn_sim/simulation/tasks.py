"""A task is a few blocks of work that need nothing but this package: no file, and no other task."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from wpcn_sim import core
from wpcn_sim.core.model import Allocation, Array, Network, Remarks
from wpcn_sim.core.policies import Custom, Optimised, Policy
from wpcn_sim.core.scoring import block_means
from wpcn_sim.errors import OUT_OF_MEMORY, InputError, quoted
from wpcn_sim.scenario.plan import Setting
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
class Work:
    """Some schemes on one block of one sweep point."""

    point: str
    block: int
    setting: Setting
    schemes: dict[str, Policy]

    def network(self) -> Network:
        return Network(*self.setting.channel.gains(self.block), self.setting.limits, self.setting.devices)

    def allocate(self, scheme: str, network: Network) -> tuple[Allocation, Remarks]:
        try:
            return self.schemes[scheme](network)
        except InputError as error:
            raise InputError(f"scheme {quoted(scheme)} at {self.point}, block {self.block + 1}: {error}") from None

    @property
    def cost(self) -> float:
        """Rough seconds, for sizing tasks and choosing workers. No result depends on it."""
        channel = self.setting.channel
        total = 3.0 * (channel.antennas - 1) if self.schemes else 0.0
        for policy in self.schemes.values():
            factor = 2.0 if isinstance(policy, Custom) else 0.2
            if isinstance(policy, Optimised):
                direct = policy.fixed_power is not None or all(curve.two_segments for curve in policy.believed)
                factor = (25 if direct else 100) if policy.searches(self.setting.devices) else (1 if direct else 12)
            total += factor
        return total * (5e-4 + 7e-8 * channel.users * channel.epochs)


Results = list[dict[str, Array]]
"""Each unit's block means, by scheme."""
Wait = Callable[[], Results]


@dataclass(frozen=True)
class Workers:
    """`submit` starts a task and returns a function that waits for it. `window` is how many may be in flight."""

    submit: Callable[[list[Work]], Wait]
    window: Callable[[], int]
    elsewhere: bool = True


class _BlasLimit:
    """The number of BLAS threads can change the last digit. It is set for a whole process, where uses may overlap."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(threadpool_limits(1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


one_blas_thread = _BlasLimit()


def compute(units: list[Work], expected: str) -> Results:
    if fingerprint() != expected:
        raise InputError(f"a worker runs {fingerprint()}, but this run needs {expected}; install the same on all")
    results = []
    for unit in units:
        try:
            results.append(_means(unit))
        except MemoryError:
            raise InputError(f"at {unit.point}, {OUT_OF_MEMORY}") from None
    return results


def _means(unit: Work) -> dict[str, Array]:
    network, means = unit.network(), {}
    for scheme in unit.schemes:
        means[scheme] = block_means(
            *unit.allocate(scheme, network), network, unit.setting.curves, unit.setting.thresholds
        )
        if not np.isfinite(means[scheme]).all():
            raise InputError(f"scheme {quoted(scheme)} at {unit.point}: a rate overflows; check the units")
    return means
