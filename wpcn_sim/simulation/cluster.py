"""Run tasks on a Dask distributed cluster."""

import concurrent.futures
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wpcn_sim.errors import InputError
from wpcn_sim.simulation.packing import pack, unpack_results
from wpcn_sim.simulation.tasks import TASKS_PER_WORKER, WAIT_SECONDS, Results, Wait, Work, Workers

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 5
"""After so long without a result, the user is told if the cluster has no workers."""
_RECOUNT_SECONDS = 1
_LARGE_BYTES = 2**16
"""An array of this size is sent once, and not with every task."""


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
    """Yield the workers of the scheduler at `address`. A cluster that fails becomes an InputError with advice."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask, which is the `cluster` extra; install it with `pip install ".[cluster]"` '
            "in the wpcn-sim folder, or `pip install distributed`"
        ) from None
    dask: Any = distributed
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"can't reach a Dask scheduler at {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None
    cluster = _Cluster(client, address, warn)
    try:
        yield Workers(cluster.submit, cluster.window)
    except (dask.KilledWorker, concurrent.futures.CancelledError, dask.comm.CommClosedError) as error:
        if isinstance(error, dask.KilledWorker):
            cluster.check_pythons()
        raise InputError(
            f"the cluster at {address} failed ({type(error).__name__}); check its logs, then run again to go on"
        ) from None
    finally:
        with suppress(OSError, RuntimeError):
            client.close(timeout=_CONNECT_SECONDS)


class _SentArray(NamedTuple):
    array: object
    """The array is held here so that no other object gets its id."""
    future: Any


class _Cluster:
    """Sends tasks through a Dask client."""

    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client = client
        self._address = address
        self._warn = warn
        self._threads = 0
        self._counted_at = -float("inf")
        self._warned = False
        self._checked: set[str] | None = None
        """The workers whose Python has been checked."""
        self._sent: dict[int, _SentArray] = {}

    def _count_threads(self) -> int:
        """Count the workers' threads. Workers come and go, so the scheduler is asked again every second."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            if self._client.status != "running":
                raise concurrent.futures.CancelledError
            threads = self._client.nthreads()
            if self._checked is None or set(threads) - self._checked:
                self.check_pythons()
                self._checked = set(threads)
            self._threads = sum(threads.values())
            self._counted_at = time.monotonic()
        return self._threads

    def check_pythons(self) -> None:
        """Refuse a cluster with another version of Python, which the bytecode in a task would crash."""
        versions = self._client.get_versions()
        ours = "{}.{}".format(*sys.version_info)
        for name, found in {"the scheduler": versions["scheduler"], **versions["workers"]}.items():
            theirs = ".".join(found["host"]["python"].split(".")[:2])
            if theirs != ours:
                who = name if name == "the scheduler" else f"the worker {name}"
                raise InputError(f"{who} runs Python {theirs}, but this is Python {ours}; start all with the same")

    def window(self) -> int:
        return TASKS_PER_WORKER * max(self._count_threads(), 1)

    def submit(self, units: list[Work]) -> Wait:
        """Start a task. Only plain values travel, since the scheduler may lack this package and the user's modules."""

        def run(payload: bytes, numbers: list[int], *arrays: bytes) -> Any:
            """Return the task's packed results, or a message. Being nested, this function is sent by value."""
            try:
                from wpcn_sim.simulation import packing, tasks, tuning

                task = packing.unpack(payload, dict(zip(numbers, arrays, strict=True)))
            except ImportError as error:
                return f"a worker can't import `{error.name}`; install it there, as on this machine"
            except Exception as error:  # A user's file may have had to run again.
                return packing.pack_error(error)
            try:
                with tuning.tuned():  # The worker may be shared, so its settings are put back.
                    results = tasks.compute(*task)
                return packing.pack_results(results)
            except Exception as error:
                return packing.pack_error(error)

        needed: dict[int, Any] = {}

        def apart(value: object) -> int | None:
            if type(value) is not np.ndarray or value.nbytes < _LARGE_BYTES or value.dtype.hasobject:
                return None
            if id(value) not in self._sent:
                self._sent[id(value)] = _SentArray(value, self._send(value))
            needed[id(value)] = self._sent[id(value)].future
            return id(value)

        payload = pack(units, apart)
        return partial(self._wait, self._client.submit(run, payload, list(needed), *needed.values(), key=_key()))

    def _send(self, value: object) -> Any:
        """Send a value as a task's result. Unlike scattered data, that is made again if its worker dies."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, pickle.dumps(value), key=_key())

    def _wait(self, future: Any) -> Results:
        """Wait for a task's results."""
        start = time.monotonic()
        while True:
            try:
                answer = future.result(timeout=WAIT_SECONDS)
            except TimeoutError:
                if future.done():
                    future.result()
                if time.monotonic() > start + _PATIENCE_SECONDS and self._count_threads() == 0 and not self._warned:
                    self._warned = True
                    self._warn(f"waiting for workers; start some with `dask worker {self._address}`")
                continue
            if isinstance(answer, str):
                raise InputError(answer)
            return unpack_results(answer)


def _key() -> str:
    return f"wpcn-sim-{uuid.uuid4().hex}"
