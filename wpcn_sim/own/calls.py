"""Call a user's function, so that a fault in it is shown where it lies."""

import copy
import os
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wpcn_sim.errors import OWN_TRACEBACK, InputError

_PACKAGE = Path(__file__).parent.parent


@contextmanager
def traced() -> Iterator[None]:
    """An exception gets its traceback without our own frames. Bad input gets the line that gave it."""
    try:
        yield
    except Exception as error:
        report = traceback.TracebackException.from_exception(error)
        ours = (f"{_PACKAGE}{os.sep}", traced.__code__.co_filename)
        report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
        if isinstance(error, InputError) and report.stack:
            frame = report.stack[-1]
            raise InputError(f"{Path(frame.filename).name}, line {frame.lineno}: {error}") from None
        vars(error)[OWN_TRACEBACK] = "".join(report.format())
        raise


@dataclass(frozen=True, eq=False)
class Call:
    """A function with its scenario keys. It is `portable` if it came from a file, which is then all that it needs."""

    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    portable: bool

    def __call__(self, *given: object) -> Any:
        with traced():
            return self.function(*given, **copy.deepcopy(self.keywords))
