"""Run tasks on a Dask distributed cluster."""

import concurrent.futures
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from wpcn_sim.errors import InputError
from wpcn_sim.simulation.processes import pack
from wpcn_sim.simulation.tasks import Results, Unit, Wait, Workers

_CONNECT_SECONDS = 5
_PATIENCE_SECONDS = 5


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator[Workers]:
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
        raise InputError(
            f"the cluster at {address} failed ({type(error).__name__}); check its logs, then run again to go on"
        ) from None
    finally:
        with suppress(OSError, RuntimeError):
            client.close(timeout=_CONNECT_SECONDS)


class _Cluster:
    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client, self._address, self._warn = client, address, warn
        self._threads, self._counted = 0, -float("inf")
        self._warned = False

    def _count_threads(self) -> int:
        """Workers come and go, so this is asked again every second."""
        if time.monotonic() > self._counted + 1:
            if self._client.status != "running":
                raise concurrent.futures.CancelledError
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    def window(self) -> int:
        return 3 * max(self._count_threads(), 1)

    def submit(self, units: list[Unit]) -> Wait:
        # Plain bytes pass through a scheduler that doesn't have this package, or the user's modules.
        def run(payload: bytes) -> Any:
            try:
                from wpcn_sim import errors
                from wpcn_sim.simulation.tasks import compute

                task = pickle.loads(payload)
            except ImportError as error:
                return f"a worker can't import `{error.name}`; install it there, as on this machine"
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)
            try:
                return [{name: means.tolist() for name, means in unit.items()} for unit in compute(*task)]
            except errors.InputError as error:
                return str(error)

        key = f"wpcn-sim-{uuid.uuid4().hex}"
        return partial(self._wait, self._client.submit(run, pack(units), key=key))

    def _wait(self, future: Any) -> Results:
        while True:
            try:
                result = future.result(timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                if future.done():
                    future.result()
                if not self._warned and self._count_threads() == 0:
                    self._warned = True
                    self._warn(f"waiting for workers; start some with `dask worker {self._address}`")
                continue
            if isinstance(result, str):
                raise InputError(result)
            return [{name: np.array(means) for name, means in unit.items()} for unit in result]
