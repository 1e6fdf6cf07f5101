"""Drive a plan's blocks through the checkpoint and the workers."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.measures.catalogue import tallied_fields
from wpcn_sim.core.measures.estimates import Evidence
from wpcn_sim.core.measures.supplied import check_empty_readings
from wpcn_sim.core.measures.tally import Tally
from wpcn_sim.errors import InputError, quoted
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.checkpoint import Checkpoint, SavedBlock
from wpcn_sim.simulation.precision import ENOUGH_POSITIONS, reached_precision
from wpcn_sim.simulation.progress import progress
from wpcn_sim.simulation.tasks import GLOBAL_DRAWS, Results, Wait, Work, Workers
from wpcn_sim.simulation.tuning import tuned
from wpcn_sim.simulation.workers import HERE, Pool

_TASK_SECONDS = 0.1
"""Long enough to repay sending a task, and short enough that little is lost when a run is stopped."""
_STEP_SECONDS = _TASK_SECONDS / 1000
"""Counted for every block, so that a task of blocks from the checkpoint has at most a thousand."""
_SAME_RESULT = 1e-9
"""The relative difference that rounding may make between a worker and this process."""
_FEWEST_BLOCKS = 10
"""With `precision`, a point runs at least this many blocks: a few that agree by luck would end it too early."""


def unit_of(point: Point, block: int) -> Work:
    return Work(str(point), block, point.setting, point.schemes, point.measures)


class _Job:
    """One sweep point's progress. Identical blocks are solved once."""

    def __init__(self, point: Point, checkpoint: Checkpoint) -> None:
        self.point = point
        self.unit = unit_of(point, 0)
        self.own = {scheme: policy for scheme, policy in point.schemes.items() if point.runs_own_code(policy)}
        """The schemes whose results depend on a user's code."""
        self.keys = {scheme: checkpoint.key(point, policy) for scheme, policy in point.schemes.items()}
        self.evidence: dict[str, Evidence] = {}
        for scheme, policy in point.schemes.items():
            tally = Tally([*GLOBAL_DRAWS, *tallied_fields(list(point.measures))], point.channel.users)
            self.evidence[scheme] = Evidence(point.setting, policy, tally, point.asked, self.evidence)
        self._static = point.channel.static and not point.draws
        self.distinct_blocks = 1 if self._static else point.blocks
        self.finished = False
        self._blocks_done = 0
        self._fewest_blocks = ENOUGH_POSITIONS if point.channel.positions_per_block else _FEWEST_BLOCKS

    @property
    def portable(self) -> bool:
        """Whether all of the user's code came from files."""
        point = self.point
        links = [link.portable for link in point.channel.supplied]
        schemes = [policy.portable for policy in self.own.values()]
        measures = [measure.portable for measure in point.measures.values()]
        return all(links + schemes + measures)

    def seconds_left(self, checkpoint: Checkpoint, with_own: bool) -> float:
        """A rough time for the blocks that the checkpoint lacks."""
        seconds = 0.0
        for scheme, policy in self.point.schemes.items():
            if with_own or scheme not in self.own:
                blocks = self.distinct_blocks - checkpoint.count(self.keys[scheme], self.distinct_blocks)
                seconds += replace(self.unit, schemes={scheme: policy}).cost * blocks
        return seconds

    def step(self, block: int, checkpoint: Checkpoint, with_own: bool) -> "_Step":
        """What is left to do for this block. Without `with_own`, the user's schemes are left to `own_means`."""
        known = {}
        missing = {}
        for scheme, policy in self.point.schemes.items():
            means = checkpoint.get(self.keys[scheme], block)
            if means is not None:
                known[scheme] = means
            elif with_own or scheme not in self.own:
                missing[scheme] = policy
        earlier = sum(checkpoint.predates_run(self.keys[scheme], block) for scheme in known)
        return _Step(self, known, replace(self.unit, block=block, schemes=missing), from_earlier_runs=earlier)

    def own_means(self, block: int) -> dict[str, Array]:
        """The user's schemes, run in this process."""
        if not self.own:
            return {}
        wait = HERE.submit([replace(self.unit, block=block, schemes=dict(self.own))])
        (means,) = wait()
        return means

    def add(self, means: dict[str, Array]) -> int:
        """Take the next block. Return how many blocks that settles, counting those no longer needed."""
        for scheme, evidence in self.evidence.items():
            tally = evidence.tally
            tally.add(means[scheme])
            if self._static:
                tally.blocks = min(self.point.blocks, _FEWEST_BLOCKS) if self.point.precision else self.point.blocks
        if self.point.measures:
            check_empty_readings(self.evidence, str(self.point))
        self._blocks_done += 1
        blocks_left = self.distinct_blocks - self._blocks_done
        may_stop_early = self._blocks_done >= self._fewest_blocks
        self.finished = blocks_left == 0 or (may_stop_early and reached_precision(self.point, self.evidence))
        return 1 + blocks_left if self.finished else 1


@dataclass(frozen=True)
class _Step:
    """One block of one point: the means that the checkpoint has, and the unit that computes the rest."""

    job: _Job
    known: dict[str, Array]
    unit: Work
    from_earlier_runs: int
    """How many of the `known` were in the checkpoint before this run."""


class _Sent(NamedTuple):
    """A task that workers have. `wait` gives the means of those of its steps that have something to compute."""

    steps: list[_Step]
    wait: Wait


def _tasks(jobs: list[_Job], checkpoint: Checkpoint, with_own: bool) -> Iterator[list[_Step]]:
    """Block by block, so that the points of a task share their draws."""
    steps: list[_Step] = []
    seconds = 0.0
    for block in count():
        jobs = [job for job in jobs if block < job.distinct_blocks and not job.finished]
        if not jobs:
            break
        for job in jobs:
            step = job.step(block, checkpoint, with_own)
            steps.append(step)
            seconds += step.unit.cost + _STEP_SECONDS
            if seconds >= _TASK_SECONDS:
                yield steps
                steps = []
                seconds = 0.0
    if steps:
        yield steps


def _in_order(tasks: Iterator[list[_Step]], workers: Workers) -> Iterator[_Sent]:
    """Keep the workers supplied, and yield the tasks in the order in which they were sent."""
    in_flight: deque[_Sent] = deque()
    while True:
        while len(in_flight) < workers.window():
            steps = next(tasks, None)
            if steps is None:
                break
            units = [step.unit for step in steps if step.unit.schemes]
            in_flight.append(_Sent(steps, workers.submit(units) if units else _no_results))
        if not in_flight:
            return
        yield in_flight.popleft()


def _no_results() -> Results:
    return []


def _collect(task: _Sent, checkpoint: Checkpoint) -> None:
    """Wait for a task, and put its means into its steps and into the checkpoint."""
    saved = []
    computing = [step for step in task.steps if step.unit.schemes]
    for step, results in zip(computing, task.wait(), strict=True):
        step.known.update(results)
        for scheme, means in results.items():
            if key := step.job.keys[scheme]:
                saved.append(SavedBlock(key, step.unit.block, means))
    checkpoint.put(saved)


def _check_own_schemes(step: _Step, first: bool) -> None:
    """Not all of a process's state can be sent, so each point's first block is run here as well."""
    if first:  # State that a function keeps between calls, such as a generator of its own, then shows too.
        step.job.own_means(1)
    for scheme, means in step.job.own_means(0).items():
        results = slice(len(GLOBAL_DRAWS), None)  # Code that seeds the generator anew changes its state only once.
        if not np.allclose(means[results], step.known[scheme][results], rtol=_SAME_RESULT, atol=0):
            raise InputError(
                f"scheme {quoted(scheme)} at {step.job.point} gives another result on a worker than in this process. "
                "It, its channel or a measure depends on state that workers don't get, such as a setting in an "
                "installed or late-imported module, or random numbers that aren't from `block.rng` or `draw.rng`; "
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
    with closing(Checkpoint(store, fresh, alert)) as checkpoint:
        jobs = [_Job(point, checkpoint) for point in points]
        # A function that was passed as an object may read any state of this process, so it leaves only if asked to.
        may_leave = pool.asked_for or all(job.portable for job in jobs)
        workers = pool.workers_for(sum(job.seconds_left(checkpoint, may_leave) for job in jobs))
        send_own = may_leave and workers.elsewhere
        blocks = sum(job.distinct_blocks for job in jobs)
        with tuned(), ThreadPoolExecutor(1) as background, progress(blocks, say) as advance:
            if workers.elsewhere:
                background.submit(meanwhile)
            reused = _run_jobs(jobs, checkpoint, workers, send_own, advance)
    return [(job.point, job.evidence) for job in jobs], reused


def _run_jobs(
    jobs: list[_Job], checkpoint: Checkpoint, workers: Workers, send_own: bool, advance: Callable[[int], object]
) -> int:
    """Tally blocks in their order until every job has finished. Return how many came from the checkpoint."""
    reused = 0
    for task in _in_order(_tasks(jobs, checkpoint, send_own), workers):
        reused += sum(step.from_earlier_runs for step in task.steps if not step.job.finished)
        _collect(task, checkpoint)
        for step in task.steps:
            if step.job.finished:
                continue
            if not send_own:
                step.known.update(step.job.own_means(step.unit.block))
            elif step.unit.block == 0:
                _check_own_schemes(step, first=step.job is jobs[0])
            advance(step.job.add(step.known))
        if all(job.finished for job in jobs):
            break
    return reused
