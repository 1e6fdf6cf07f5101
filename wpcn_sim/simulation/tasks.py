"""A task is a few blocks of work that need nothing but this package: no file, and no other task."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcn_sim import core
from wpcn_sim.core.arrays import Array
from wpcn_sim.core.measures.catalogue import block_means
from wpcn_sim.core.measures.scored import Scored, run_and_score
from wpcn_sim.core.measures.supplied import Reading, SuppliedMeasure
from wpcn_sim.core.model import Network
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.setting import Setting
from wpcn_sim.errors import OUT_OF_MEMORY, InputError, quoted
from wpcn_sim.version import __version__

TASKS_PER_WORKER = 3
"""How many are in flight for each worker, so that it never waits for its next one."""
_SECONDS_A_BLOCK = 5e-4
"""What the paper's scheme, which is an effort of 1, takes for a block of any size."""
_SECONDS_A_GAIN = 7e-8
"""What it takes beyond that for each user and epoch."""
_ANTENNA_EFFORT = 3.0
"""For drawing one more antenna's channels."""


class _GlobalDraws(NamedTuple):
    channel: str = "global_draws_of_channel"
    scheme: str = "global_draws_of_scheme"
    measure: str = "global_draws_of_measure"


GLOBAL_DRAWS = _GlobalDraws()
"""The fields that a block's means start with: whether each kind of the user's code used NumPy's global generator."""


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
    measures: dict[str, SuppliedMeasure] = field(default_factory=dict)

    def network(self) -> Network:
        """Draw the block."""
        with self._located("the channel"):
            return self.setting.network(self.block)

    def scored(self, scheme: str, network: Network) -> Scored:
        """Run one scheme on the block that `network` drew, and score it."""
        with self._located(f"scheme {quoted(scheme)}"):
            return run_and_score(self.schemes[scheme], network, self.setting)

    def readings(self, scheme: str, scored: Scored) -> list[Reading]:
        """What the user's own measures make of one scheme."""
        readings = []
        for name, measure in self.measures.items():
            with self._located(f"measure {quoted(name)} of scheme {quoted(scheme)}"):
                readings.append(measure(scored))
        return readings

    @property
    def has_own_code(self) -> bool:
        own_schemes = any(policy.own for policy in self.schemes.values())
        return bool(own_schemes or self.setting.channel.supplied or self.measures)

    @contextmanager
    def _located(self, what: str) -> Iterator[None]:
        """Add the sweep point and the block to any error."""
        try:
            yield
        except Exception as error:
            place = f"{what} at {self.point}, block {self.block + 1}"
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from None
            error.add_note(f"Raised by {place}.")
            raise

    @property
    def cost(self) -> float:
        """Rough seconds, for sizing tasks and choosing workers. No result depends on it."""
        channel = self.setting.channel
        effort = sum(policy.effort(self.setting.devices) for policy in self.schemes.values())
        effort += len(self.schemes) * len(self.measures)
        if self.schemes:
            effort += _ANTENNA_EFFORT * (channel.antennas - 1)
        return effort * (_SECONDS_A_BLOCK + _SECONDS_A_GAIN * channel.users * channel.epochs)


Results = list[dict[str, Array]]
"""Each unit's block means, by scheme."""
Wait = Callable[[], Results]


@dataclass(frozen=True)
class Workers:
    """`submit` starts a task and returns a function that waits for it. `window` is how many may be in flight."""

    submit: Callable[[list[Work]], Wait]
    window: Callable[[], int]
    elsewhere: bool = True


def compute(units: list[Work], expected: str) -> Results:
    """Do a task. `expected` is the main process's `fingerprint`."""
    if fingerprint() != expected:
        raise InputError(f"a worker runs {fingerprint()}, but this run needs {expected}; install the same on all")
    results = []
    for unit in units:
        try:
            results.append(_means(unit))
        except MemoryError:
            raise InputError(f"at {unit.point}, {OUT_OF_MEMORY}") from None
    return results


class _GlobalGenerator:
    """Watches NumPy's global generator, which no seed of ours controls. Built-in code isn't watched."""

    def __init__(self, watched: bool) -> None:
        self._state = self._read() if watched else None

    @staticmethod
    def _read() -> bytes:
        return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002

    def was_used(self) -> bool:
        """Whether it has been used since this was last asked."""
        before = self._state
        if before is not None:
            self._state = self._read()
        return self._state != before


def _means(unit: Work) -> dict[str, Array]:
    generator = _GlobalGenerator(watched=unit.has_own_code)
    network = unit.network()
    channel_drew = generator.was_used()
    means = {}
    for scheme in unit.schemes:
        scored = unit.scored(scheme, network)
        scheme_drew = generator.was_used()
        readings = unit.readings(scheme, scored)
        global_draws = [channel_drew, scheme_drew, generator.was_used()]
        means[scheme] = np.concatenate([global_draws, block_means(scored, readings)])
        if not np.isfinite(means[scheme]).all():
            raise InputError(f"scheme {quoted(scheme)} at {unit.point}: a rate overflows; check the units")
    return means
