"""Show how far a run is: a bar on a terminal, and otherwise a line now and then."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Any

_FIRST_SECONDS = 10.0
"""A shorter run writes no line."""
_LONGEST_SECONDS = 300.0
"""The wait between lines grows with the run, up to this, so that a night's log stays short."""


class _Lines:
    """Counts finished blocks, and writes a line when one is due."""

    def __init__(self, total: int, say: Callable[[str], None]) -> None:
        self._total = total
        self._say = say
        self._done = 0
        self._start = monotonic()
        self._due = _FIRST_SECONDS

    def __call__(self, blocks: int) -> None:
        self._done += blocks
        seconds = monotonic() - self._start
        if seconds >= self._due and self._done < self._total:
            self._due = seconds + min(seconds, _LONGEST_SECONDS)
            percent = 100 * self._done // self._total
            taken = timedelta(seconds=round(seconds))
            self._say(f"Finished {self._done:,} of {self._total:,} blocks ({percent}%) in {taken}.")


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
