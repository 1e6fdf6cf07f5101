"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from wpcn_sim.core.model import Array
from wpcn_sim.errors import InputError
from wpcn_sim.simulation.tasks import Unit, compute, fingerprint

MOST_WORKERS = 1024
_WORTH_A_PROCESS = 0.6
"""Seconds of work that repay starting a worker."""
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Wait = Callable[[], list[dict[str, Array]]]


@dataclass(frozen=True)
class Workers:
    """`submit` starts a task and returns a function that waits for it. `window` is how many may be in flight."""

    submit: Callable[[list[Unit]], Wait]
    window: Callable[[], int]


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
        from wpcn_sim.simulation.cluster import connect

        return connect(scheduler, warn)
    if workers is None and seconds >= 2 * _WORTH_A_PROCESS:
        from loky import cpu_count

        workers = min(cpu_count(), int(seconds / _WORTH_A_PROCESS))
    return _processes(workers) if workers and workers > 1 and seconds else _here()


@contextmanager
def _here() -> Iterator[Workers]:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # As in a worker: the number of BLAS threads can change the last digit.
        yield Workers(lambda units: partial(compute, units, fingerprint()), lambda: 1)


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    # Unlike multiprocessing, loky doesn't run the user's script again, and can send functions from a notebook.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(lifeline,), env=_ONE_THREAD)
    try:
        yield Workers(lambda units: pool.submit(compute, units, fingerprint()).result, lambda: 3 * count)
    except BrokenProcessPool:
        raise InputError(
            "a worker process died, perhaps for lack of memory; run again to go on, with fewer workers or a smaller `block`"
        ) from None
    finally:
        pool.shutdown(wait=True, kill_workers=True)
        held.close()
        lifeline.close()


def _follow_parent(lifeline: Any) -> None:
    """End this worker when the parent ends, even by `kill -9`: the pipe then closes."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=watch, daemon=True).start()
