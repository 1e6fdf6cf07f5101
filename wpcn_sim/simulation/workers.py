"""Choose where tasks run: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from threadpoolctl import threadpool_limits

from wpcn_sim.errors import InputError
from wpcn_sim.simulation import cluster, processes
from wpcn_sim.simulation.tasks import Workers, compute, fingerprint

MOST_WORKERS = 1024
_WORTH_A_PROCESS = 0.4
"""Seconds of work that repay starting a worker."""


def check_choice(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, not {workers!r}")
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler brings its own workers; give `workers` or `scheduler`, not both")


def start(
    workers: int | None, scheduler: str | None, seconds: float, warn: Callable[[str], None]
) -> AbstractContextManager[Workers]:
    """Workers for about `seconds` of work."""
    if scheduler is not None:
        return cluster.connect(scheduler, warn)
    count = workers or min(processes.available_cores(), int(seconds / _WORTH_A_PROCESS))
    count = min(count, 2 + int(10 * seconds))  # More would find no task.
    return processes.start(count) if count > 1 and seconds else _here()


@contextmanager
def _here() -> Iterator[Workers]:
    with threadpool_limits(1):  # As in a worker: the number of BLAS threads can change the last digit.
        yield Workers(lambda units: partial(compute, units, fingerprint()), lambda: 1)
