"""Drive a plan's blocks through the checkpoint and the workers."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.measures.catalogue import PER_BLOCK
from wpcn_sim.core.measures.estimates import Evidence
from wpcn_sim.core.measures.tally import Tally
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.cautions import ENOUGH_POSITIONS, reached_precision
from wpcn_sim.simulation.checkpoint import Checkpoint
from wpcn_sim.simulation.progress import progress
from wpcn_sim.simulation.tasks import Wait, Work
from wpcn_sim.simulation.tuning import tuned
from wpcn_sim.simulation.workers import HERE, Pool

_TASK_SECONDS = 0.1
_FEWEST_BLOCKS = 10
"""With `precision`, a point runs at least this many blocks: a few that agree by luck would end it too early."""


def unit_of(point: Point, block: int) -> Work:
    return Work(str(point), block, point.setting, point.schemes)


class _Job:
    """One sweep point's progress. Identical blocks are solved once."""

    def __init__(self, point: Point, checkpoint: Checkpoint) -> None:
        self.point, self.unit = point, unit_of(point, 0)
        supplied = point.channel.supplied
        self.own = {scheme: policy for scheme, policy in point.schemes.items() if policy.own or supplied}
        """The schemes whose results depend on a user's code."""
        self.portable = all(link.portable for link in supplied) and all(p.portable for p in self.own.values())
        self._static = point.channel.static and not point.draws
        self.keys = {scheme: checkpoint.key(point, policy) for scheme, policy in point.schemes.items()}
        self.evidence: dict[str, Evidence] = {}
        for scheme, policy in point.schemes.items():
            tally = Tally(list(PER_BLOCK), point.channel.users)
            self.evidence[scheme] = Evidence(point.setting, policy, tally, point.asked, self.evidence)
        self.blocks, self.distinct = 0, 1 if self._static else point.blocks
        self.finished = False
        self._fewest = ENOUGH_POSITIONS if point.channel.positions_per_block else _FEWEST_BLOCKS

    def seconds_left(self, checkpoint: Checkpoint, with_own: bool) -> float:
        return sum(
            replace(self.unit, schemes={scheme: policy}).cost
            * (self.distinct - checkpoint.count(self.keys[scheme], self.distinct))
            for scheme, policy in self.point.schemes.items()
            if with_own or scheme not in self.own
        )

    def own_means(self, block: int) -> dict[str, Array]:
        """The user's schemes, run in this process."""
        return HERE.submit([replace(self.unit, block=block, schemes=dict(self.own))])()[0] if self.own else {}

    def add(self, means: dict[str, Array]) -> int:
        """Take the next block. Return how many blocks that settles, counting those no longer needed."""
        for scheme, evidence in self.evidence.items():
            tally = evidence.tally
            tally.add(means[scheme])
            if self._static:
                tally.blocks = min(self.point.blocks, _FEWEST_BLOCKS) if self.point.precision else self.point.blocks
        self.blocks += 1
        self.finished = self.blocks == self.distinct or (
            self.blocks >= self._fewest and reached_precision(self.point, self.evidence)
        )
        return 1 + (self.distinct - self.blocks if self.finished else 0)


@dataclass(frozen=True)
class _Step:
    """One block of one point: the means that the checkpoint has, and the unit that computes the rest."""

    job: _Job
    known: dict[str, Array]
    unit: Work


def _tasks(jobs: list[_Job], checkpoint: Checkpoint, with_own: bool) -> Iterator[list[_Step]]:
    """Block by block, so that the points of a task share their draws."""
    steps: list[_Step] = []
    seconds, block = 0.0, 0
    while jobs := [job for job in jobs if block < job.distinct and not job.finished]:
        for job in jobs:
            known = {s: means for s, key in job.keys.items() if (means := checkpoint.get(key, block)) is not None}
            missing = {s: p for s, p in job.point.schemes.items() if s not in known and (with_own or s not in job.own)}
            steps.append(_Step(job, known, replace(job.unit, block=block, schemes=missing)))
            seconds += steps[-1].unit.cost + _TASK_SECONDS / 1000
            if seconds >= _TASK_SECONDS:
                yield steps
                steps, seconds = [], 0.0
        block += 1
    if steps:
        yield steps


def _check_own_schemes(step: _Step, first: bool) -> None:
    """Not all of a process's state can be sent, so each point's first block is run here as well."""
    if first:  # State that a function keeps between calls, such as a generator of its own, then shows too.
        step.job.own_means(1)
    for scheme, means in step.job.own_means(0).items():
        if not np.allclose(means, step.known[scheme], rtol=1e-9, atol=0):
            raise InputError(
                f"scheme {quoted(scheme)} at {step.job.point} gives another result on a worker than in this process. "
                "It or its channel depends on state that workers don't get, such as a setting in an installed or "
                "late-imported module, or random numbers that aren't from `block.rng` or `draw.rng`; "
                "change that, or run it with workers=1 (--workers 1)"
            )


def simulate(
    points: list[Point],
    store: Path | None,
    fresh: bool,
    pool: Pool,
    say: Callable[[str], None],
    alert: Callable[[str], None],
    meanwhile: Callable[[], None],
) -> tuple[list[tuple[Point, dict[str, Evidence]]], int]:
    """Each point with its schemes' statistics, and how many blocks came from the checkpoint file `store`.

    `meanwhile` runs in a thread if this process only waits for workers.
    """
    with closing(Checkpoint(store, fresh, alert)) as checkpoint, tuned():
        jobs = [_Job(point, checkpoint) for point in points]
        # A function that was passed as an object may read any state of this process, so it leaves only if asked to.
        may_leave = pool.asked_for or all(job.portable for job in jobs)
        workers = pool.workers_for(sum(job.seconds_left(checkpoint, may_leave) for job in jobs))
        send_own = may_leave and workers.elsewhere
        reused = 0
        with ThreadPoolExecutor(1) as background, progress(sum(job.distinct for job in jobs), say) as advance:
            if workers.elsewhere:
                background.submit(meanwhile)
            tasks = _tasks(jobs, checkpoint, send_own)
            flying: deque[tuple[list[_Step], Wait]] = deque()
            while not all(job.finished for job in jobs):
                while len(flying) < workers.window() and (steps := next(tasks, None)):
                    units = [step.unit for step in steps if step.unit.schemes]
                    flying.append((steps, workers.submit(units) if units else list))
                steps, wait = flying.popleft()
                computed = list(zip((step for step in steps if step.unit.schemes), wait(), strict=True))
                checkpoint.put(
                    (key, step.unit.block, means)
                    for step, results in computed
                    for scheme, means in results.items()
                    if (key := step.job.keys[scheme])
                )
                reused += sum(len(step.known) for step in steps if not step.job.finished)
                for step, results in computed:
                    step.known.update(results)
                for step in (step for step in steps if not step.job.finished):
                    if not send_own:
                        step.known.update(step.job.own_means(step.unit.block))
                    elif step.unit.block == 0:
                        _check_own_schemes(step, first=step.job is jobs[0])
                    advance(step.job.add(step.known))
    return [(job.point, job.evidence) for job in jobs], reused
