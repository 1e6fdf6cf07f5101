"""Settings of the whole process, which hold while tasks run and are put back afterwards."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_GLIBCS_MMAP_THRESHOLD, _LARGEST_MMAP_THRESHOLD = 2**17, 2**25


@contextmanager
def _keeping_freed_memory() -> Iterator[None]:
    """Dask sets MALLOC_TRIM_THRESHOLD_ for its workers. glibc then hands every freed array back to the system."""
    with ExitStack() as undo:
        with suppress(KeyError, ValueError, OSError, AttributeError):
            trim, mallopt = int(os.environ["MALLOC_TRIM_THRESHOLD_"]), ctypes.CDLL("libc.so.6").mallopt
            mapped = int(os.environ.get("MALLOC_MMAP_THRESHOLD_", _GLIBCS_MMAP_THRESHOLD))
            for option, before, during in (
                (_M_TRIM_THRESHOLD, trim, 4 * _LARGEST_MMAP_THRESHOLD),
                (_M_MMAP_THRESHOLD, mapped, _LARGEST_MMAP_THRESHOLD),
            ):
                mallopt(option, during)
                undo.callback(mallopt, option, before)
        yield


class _Tuning:
    """One BLAS thread, since their number can change the last digit, and memory that is kept. Uses may overlap."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(threadpool_limits(1))
                self._undo.enter_context(_keeping_freed_memory())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


tuned = _Tuning()
