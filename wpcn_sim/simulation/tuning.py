"""Settings of the whole process, which hold while tasks run and are put back afterwards."""

import ctypes
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

from threadpoolctl import ThreadpoolController

# The numbers of two options of `mallopt`, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_DEFAULT_MMAP_BYTES = 2**17
_LARGEST_MMAP_BYTES = 2**25
"""The largest mmap threshold that glibc accepts. Smaller arrays come from the heap, whose memory is used again."""
_KEPT_BYTES = 4 * _LARGEST_MMAP_BYTES
"""Freed memory stays with the process up to this much, which holds a block's arrays."""


@contextmanager
def _keeping_freed_memory() -> Iterator[None]:
    """Let a Dask worker keep the memory of freed arrays, for the next block.

    Dask sets MALLOC_TRIM_THRESHOLD_ for its workers, and glibc then hands every freed array back to the system.
    Without that variable glibc raises its thresholds by itself, which the solver makes use of. `mallopt` would turn
    that off for good, so it is called only where the variable has done so already.
    """
    with ExitStack() as undo:
        with suppress(KeyError, ValueError, OSError, AttributeError):
            trim_before = int(os.environ["MALLOC_TRIM_THRESHOLD_"])
            mmap_before = int(os.environ.get("MALLOC_MMAP_THRESHOLD_", _DEFAULT_MMAP_BYTES))
            mallopt = ctypes.CDLL("libc.so.6").mallopt
            mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
            undo.callback(mallopt, _M_TRIM_THRESHOLD, trim_before)
            mallopt(_M_MMAP_THRESHOLD, _LARGEST_MMAP_BYTES)
            undo.callback(mallopt, _M_MMAP_THRESHOLD, mmap_before)
        yield


def _thread_pools() -> ThreadpoolController:
    """Find the BLAS libraries. SciPy's own is loaded first, since threadpoolctl sees only those that are loaded."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # With this it starts on one thread, whenever it is loaded.
        import_module("scipy.linalg")
    return ThreadpoolController()


class _SharedSettings:
    """The settings that all threads share, from the first use that begins to the last that ends.

    One thread of its own makes and undoes them, because threadpoolctl lets only the thread that limited OpenBLAS
    change the limit again, and the last use may end in another thread than the first.
    """

    def __init__(self) -> None:
        self.users = 0
        self._keeper = ThreadPoolExecutor(1)
        self._limited: set[str] = set()
        self._undo = ExitStack()
        self._undo.enter_context(_keeping_freed_memory())

    def limit(self, pools: ThreadpoolController) -> None:
        """Limit these libraries to one thread, if any of them was loaded since the last call."""
        libraries = {library.filepath for library in pools.lib_controllers}
        if not libraries <= self._limited:
            self._limited |= libraries
            self._keeper.submit(lambda: self._undo.enter_context(pools.limit(limits=1))).result()

    def close(self) -> None:
        with self._keeper:
            self._keeper.submit(self._undo.close).result()


class _Tuning:
    """A context in which freed memory is kept, and BLAS has one thread, since more can change the last digit.

    Several threads may be in it at once.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._shared: _SharedSettings | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        pools = _thread_pools()
        with self._lock:
            shared = self._shared or _SharedSettings()
            shared.users += 1
            self._shared = shared
        try:
            with self._lock:
                shared.limit(pools)
            with pools.limit(limits=1):  # MKL and OpenMP keep a limit for each thread.
                yield
        finally:
            with self._lock:
                shared.users -= 1
                if not shared.users:
                    self._shared = None
                    shared.close()


tuned = _Tuning()
