"""Show how far a run is: a bar on a terminal, and otherwise a line now and then."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Any

_FIRST_SECONDS, _LONGEST_SECONDS = 10.0, 300.0
"""The wait between lines grows with the run, so that a night's log stays short."""


class _Lines:
    def __init__(self, total: int, say: Callable[[str], None]) -> None:
        self._total, self._say, self._done, self._start, self._due = total, say, 0, monotonic(), _FIRST_SECONDS

    def __call__(self, blocks: int) -> None:
        self._done += blocks
        if (seconds := monotonic() - self._start) >= self._due and self._done < self._total:
            self._due = seconds + min(seconds, _LONGEST_SECONDS)
            share, taken = 100 * self._done // self._total, timedelta(seconds=round(seconds))
            self._say(f"Finished {self._done:,} of {self._total:,} blocks ({share}%) in {taken}.")


@contextmanager
def progress(total: int, say: Callable[[str], None]) -> Iterator[Callable[[int], object]]:
    """Yields a function that counts finished blocks. It leaves the process as it found it."""
    terminal = False
    with suppress(AttributeError, OSError, ValueError):  # stderr may be None or closed.
        terminal = sys.stderr.isatty()
    if not terminal:
        yield _Lines(total, say)
        return
    from tqdm import tqdm

    # tqdm's own lock would fix multiprocessing's start method, and its monitor thread would outlive the run.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
    with bar(total=total, unit="block", leave=False) as shown:
        yield shown.update
