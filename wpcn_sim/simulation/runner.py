"""Drive a plan's blocks through the checkpoint and the workers."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from wpcn_sim.core.model import Array
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation import workers as backends
from wpcn_sim.simulation.checkpoint import Checkpoint
from wpcn_sim.simulation.tally import Tally, reached_precision
from wpcn_sim.simulation.tasks import Unit, Wait

_TASK_SECONDS = 0.1
_FEWEST_BLOCKS = 10
"""With `precision`, a point runs at least this many blocks: a few that agree by luck would end it too early."""


def unit_of(point: Point, block: int) -> Unit:
    return Unit(str(point), block, point.channel, point.curves, point.limits, point.schemes)


class _Job:
    """One sweep point's progress."""

    def __init__(self, point: Point, checkpoint: Checkpoint) -> None:
        self.point, self.unit = point, unit_of(point, 0)
        self.keys = {scheme: checkpoint.key(point, policy) for scheme, policy in point.schemes.items()}
        self.tallies = {scheme: Tally(point.channel.users) for scheme in point.schemes}
        self.blocks = 0
        self.finished = False

    def seconds_left(self, checkpoint: Checkpoint) -> float:
        return sum(
            replace(self.unit, schemes={scheme: policy}).cost
            * (self.point.blocks - checkpoint.count(self.keys[scheme], self.point.blocks))
            for scheme, policy in self.point.schemes.items()
        )

    def add(self, means: dict[str, Array]) -> int:
        """Take the next block. Return how many blocks that settles, counting those no longer needed."""
        if self.finished:
            return 0
        for scheme, tally in self.tallies.items():
            tally.add(means[scheme])
        self.blocks += 1
        self.finished = self.blocks == self.point.blocks or (
            self.blocks >= _FEWEST_BLOCKS and reached_precision(self.point, self.tallies)
        )
        return 1 + (self.point.blocks - self.blocks if self.finished else 0)


@dataclass(frozen=True)
class _Step:
    """One block of one point: the means that the checkpoint has, and the unit that computes the rest."""

    job: _Job
    known: dict[str, Array]
    unit: Unit


def _tasks(jobs: list[_Job], checkpoint: Checkpoint) -> Iterator[list[_Step]]:
    """Block by block, so that the points of a task share their draws."""
    steps: list[_Step] = []
    seconds, block = 0.0, 0
    while jobs := [job for job in jobs if block < job.point.blocks and not job.finished]:
        for job in jobs:
            known = {s: means for s, key in job.keys.items() if (means := checkpoint.get(key, block)) is not None}
            missing = {scheme: policy for scheme, policy in job.point.schemes.items() if scheme not in known}
            steps.append(_Step(job, known, replace(job.unit, block=block, schemes=missing)))
            seconds += steps[-1].unit.cost + _TASK_SECONDS / 1000
            if seconds >= _TASK_SECONDS:
                yield steps
                steps, seconds = [], 0.0
        block += 1
    if steps:
        yield steps


def simulate(
    points: list[Point],
    store: Path | None,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    alert: Callable[[str], None],
    meanwhile: Callable[[], None],
) -> tuple[list[tuple[Point, dict[str, Tally]]], int]:
    """Each point with its schemes' statistics, and how many blocks came from the checkpoint file `store`.

    `meanwhile` runs in a thread if this process only waits for workers.
    """
    with closing(Checkpoint(store, fresh, alert)) as checkpoint:
        jobs = [_Job(point, checkpoint) for point in points]
        seconds = sum(job.seconds_left(checkpoint) for job in jobs)
        reused = 0
        with (
            ThreadPoolExecutor(1) as background,
            backends.start(workers, scheduler, seconds, alert) as pool,
            tqdm(total=sum(point.blocks for point in points), unit="block", leave=False, disable=None) as progress,
        ):
            if pool.window() > 1:
                background.submit(meanwhile)
            tasks = _tasks(jobs, checkpoint)
            flying: deque[tuple[list[_Step], Wait]] = deque()
            while not all(job.finished for job in jobs):
                while len(flying) < pool.window() and (steps := next(tasks, None)):
                    units = [step.unit for step in steps if step.unit.schemes]
                    flying.append((steps, pool.submit(units) if units else list))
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
                progress.update(sum(step.job.add(step.known) for step in steps))
    return [(job.point, job.tallies) for job in jobs], reused
