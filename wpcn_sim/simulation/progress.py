"""A progress bar for a terminal, which leaves the process as it found it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], object]]:
    """Yields a function that counts finished blocks."""
    terminal = False
    with suppress(AttributeError, OSError, ValueError):  # stderr may be None or closed.
        terminal = sys.stderr.isatty()
    if not terminal:
        yield lambda blocks: None
        return
    from tqdm import tqdm

    # tqdm's own lock would fix multiprocessing's start method, and its monitor thread would outlive the run.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
    with bar(total=total, unit="block", leave=False) as shown:
        yield shown.update
