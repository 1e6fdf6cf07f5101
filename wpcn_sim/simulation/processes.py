"""Local worker processes, each fed through its own pipes.

The pool is our own because each library's has a cost that users would meet. multiprocessing and concurrent.futures
either fork, which is unsafe beside threads, or run the user's script again in each worker, which needs a `__main__`
guard. They and loky also start helper processes and semaphores that slow a short run and outlive a `kill -9`. These
workers need none of that, and end when the parent's pipe closes, however it died.
"""

import math
import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

from wpcn_sim.errors import InputError
from wpcn_sim.simulation.packing import pack, pack_error, pack_results, unpack_results
from wpcn_sim.simulation.tasks import TASKS_PER_WORKER, WAIT_SECONDS, Results, Wait, Work, compute
from wpcn_sim.simulation.tuning import tuned

_LENGTH = struct.Struct("<Q")
"""Each message on a pipe starts with its length."""
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_READY = b"\0wpcn-sim worker ready\n"
"""Site hooks may print before any code of ours runs, so the answers begin after this."""
_BOOT = (
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"answers = os.dup(1); os.dup2(2, 1); os.write(answers, {_READY!r}); "  # Later prints go to stderr.
    "sys.path[:] = sys.argv[1:]; from wpcn_sim.simulation.processes import serve; serve(answers)"
)


def available_cores() -> int:
    """Count the cores that this process may use, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    head = pipe.read(_LENGTH.size)
    if len(head) == _LENGTH.size:
        (length,) = _LENGTH.unpack(head)
        message = pipe.read(length)
        if len(message) == length:
            return message
    raise EOFError


def _skip_to_ready(pipe: IO[bytes]) -> None:
    for line in pipe:
        if line.endswith(_READY):
            return
    raise EOFError


def _spawn() -> subprocess.Popen[bytes]:
    """Start a worker, with this process's Python, path and stderr."""
    # -P keeps the working folder off the path, where a user's signal.py would hide the standard one.
    command = [sys.executable, "-P", "-c", _BOOT, *map(str, sys.path)]
    # On Windows a piped stdout has the legacy code page, in which a scheme's `print` could fail.
    encoding = {"PYTHONIOENCODING": f"{getattr(sys.__stderr__, 'encoding', None) or 'utf-8'}:backslashreplace"}
    try:
        os.fstat(2)
        errors = subprocess.DEVNULL if sys.__stderr__ is None else None
    except OSError:
        errors = subprocess.DEVNULL
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, env=os.environ | _ENVIRONMENT | encoding)


class _Request(NamedTuple):
    task: bytes
    answer: Future[bytes]


class LocalWorkers:
    """Worker processes, which `close` kills. A thread here gives each its next task, and waits for the answer."""

    def __init__(self) -> None:
        self._children: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._requests: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        """The tasks that no worker has yet. None tells a thread to end."""

    @property
    def count(self) -> int:
        return len(self._children)

    def grow_to(self, count: int) -> None:
        """Start workers until there are so many."""
        while self.count < count:
            self._children.append(_spawn())
            thread = threading.Thread(target=self._feed, args=[self._children[-1]], daemon=True)
            thread.start()
            self._threads.append(thread)

    def window(self) -> int:
        return TASKS_PER_WORKER * self.count

    def submit(self, units: list[Work]) -> Wait:
        request = _Request(pack(units), Future())
        self._requests.put(request)
        return partial(_wait, request.answer)

    def _feed(self, child: subprocess.Popen[bytes]) -> None:
        to_child = cast(IO[bytes], child.stdin)
        from_child = cast(IO[bytes], child.stdout)
        with suppress(EOFError, OSError):  # The first request will meet the same.
            _skip_to_ready(from_child)
        while request := self._requests.get():
            try:
                _send(to_child, request.task)
                request.answer.set_result(_receive(from_child))
            except Exception as error:
                request.answer.set_exception(error)

    def close(self) -> None:
        for child in self._children:
            child.kill()
            self._requests.put(None)
        for thread in self._threads:
            thread.join()
        for child in self._children:
            with suppress(OSError), child:  # Closes its pipes, and waits for it.
                pass


def _wait(answer: Future[bytes]) -> Results:
    while not wait([answer], WAIT_SECONDS).done:
        pass
    try:
        return unpack_results(answer.result())
    except (EOFError, OSError):
        advice = "run again with fewer workers or a smaller `block`"
        return Results([], InputError(f"a worker process died, perhaps for lack of memory; {advice}"))


@tuned()
def serve(descriptor: int) -> None:
    """A worker's life: answer each task from standard input on `descriptor`, and end when either is closed."""
    answers = os.fdopen(descriptor, "wb")
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    # On Windows, a thread that waits on standard input itself can block the loading of libraries.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                requests.put(_receive(source))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = _answer(requests.get())
        with suppress(OSError):
            sys.stdout.flush()
        try:
            _send(answers, answer)
        except OSError:
            os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        return pack_results(compute(*pickle.loads(request)))
    except Exception as error:
        return pack_error(error)
