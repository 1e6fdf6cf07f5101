"""Choose where tasks run: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from wpcn_sim.errors import InputError
from wpcn_sim.simulation import cluster, processes
from wpcn_sim.simulation.tasks import Workers, compute, fingerprint

MOST_WORKERS = 1024
_WORTH_A_PROCESS = 0.3
"""Seconds of work that repay starting a worker."""
_TASKS_A_SECOND = 10
"""About how many tasks a second of work is cut into."""
HERE = Workers(lambda units: partial(compute, units, fingerprint()), lambda: 1, elsewhere=False)


class Pool:
    """Starts workers when they are first worth it, and keeps them for later scenarios until it is closed."""

    def __init__(self, workers: int | None, scheduler: str | None, warn: Callable[[str], None]) -> None:
        if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
            raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}")
        if workers is not None and scheduler is not None:
            raise InputError("a scheduler brings its own workers; give `workers` or `scheduler`, not both")
        self.asked_for = workers is not None or scheduler is not None
        self._asked = workers
        self._scheduler = scheduler
        self._warn = warn
        self._stack = ExitStack()
        self._workers = HERE
        self._count = 1

    def workers_for(self, seconds: float) -> Workers:
        """Workers for about this much work."""
        if self._scheduler is not None:
            if self._workers is HERE:
                self._workers = self._stack.enter_context(cluster.connect(self._scheduler, self._warn))
            return self._workers
        count = self._asked or min(processes.available_cores(), int(seconds / _WORTH_A_PROCESS))
        count = min(count, 2 + int(_TASKS_A_SECOND * seconds))  # More would find no task.
        if seconds and count > self._count:
            self._stack.close()
            self._workers = self._stack.enter_context(processes.start(count))
            self._count = count
        return self._workers

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.__exit__(*details)
