"""Local worker processes, each fed through its own pipes.

multiprocessing would run the user's script again in each worker, and its helper processes and semaphores slow the
start and outlive a `kill -9`. These workers need neither, and end when the parent's pipe closes, however it died.
"""

import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

import cloudpickle

from wpcn_sim.errors import InputError
from wpcn_sim.simulation.tasks import Results, Unit, Workers, compute, fingerprint

_LENGTH = struct.Struct("<Q")
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_BOOT = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from wpcn_sim.simulation.processes import serve; serve()"
)


def available_cores() -> int:
    """The cores this process may use, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(_LENGTH.pack(len(message)))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    head = pipe.read(_LENGTH.size)
    if len(head) == _LENGTH.size:
        (length,) = _LENGTH.unpack(head)
        if len(message := pipe.read(length)) == length:
            return message
    raise EOFError


@contextmanager
def start(count: int) -> Iterator[Workers]:
    children: list[subprocess.Popen[bytes]] = []
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def ask(request: bytes) -> Results:
        child = idle.get()
        try:
            _send(cast(IO[bytes], child.stdin), request)
            answer = pickle.loads(_receive(cast(IO[bytes], child.stdout)))
        except (EOFError, OSError):
            raise InputError(
                "a worker process died, perhaps for lack of memory; "
                "run again to go on, with fewer workers or a smaller `block`"
            ) from None
        finally:
            idle.put(child)
        if isinstance(answer, BaseException):
            raise answer
        return cast(Results, answer)

    threads = ThreadPoolExecutor(count)
    try:
        for _ in range(count):
            command = [sys.executable, "-c", _BOOT, *map(str, sys.path)]
            pipe = subprocess.PIPE
            children.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | _ENVIRONMENT))
            idle.put(children[-1])
        yield Workers(lambda units: threads.submit(ask, pack(units)).result, lambda: 3 * count)
    finally:
        for child in children:
            child.kill()
        threads.shutdown(cancel_futures=True)
        for child in children:
            with suppress(OSError), child:  # Closes its pipes, and waits for it.
                pass


def pack(units: list[Unit]) -> bytes:
    """cloudpickle can send a function from a notebook or a script, which pickle can't."""
    try:
        return bytes(cloudpickle.dumps((units, fingerprint())))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"a Python scheme can't be sent to a worker ({error}); run it with workers=1") from None


def serve() -> None:
    """A worker's life."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's scheme prints must not mix with the answers.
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
        sys.stdout.flush()
        try:
            _send(answers, answer)
        except OSError:
            os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        return pickle.dumps(compute(*pickle.loads(request)))
    except Exception as error:
        trace = traceback.format_exc()
        if not isinstance(error, InputError):
            error.add_note(f"In a worker process:\n{trace}")
        try:
            answer = bytes(cloudpickle.dumps(error))
            pickle.loads(answer)
        except Exception:  # Not every exception survives pickling.
            return pickle.dumps(RuntimeError(trace))
        return answer
