"""Turn a task into bytes for another process, with all that a user's scheme needs to behave there as it does here."""

import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from wpcn_sim.errors import OWN_TRACEBACK, InputError
from wpcn_sim.simulation.tasks import Work, fingerprint

KeptApart = Callable[[object], int | None]
"""Gives a number to an object that is sent by other means, and None to the rest."""
_REGISTRY_LOCK = threading.Lock()
"""cloudpickle has one list of modules to send by value, which runs in several threads would change under each other."""


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        """Code keeps its file's name, which cloudpickle may drop, so that a traceback can show the user's line."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _PackerKeepingApart(_Packer):
    """A class of its own, since pickle calls a `persistent_id` for every object, which slows it."""

    def __init__(self, file: io.BytesIO, apart: KeptApart) -> None:
        super().__init__(file)
        self._apart = apart

    def persistent_id(self, value: object) -> int | None:
        return self._apart(value)


def pack(units: list[Work], apart: KeptApart | None = None) -> bytes:
    """The arguments of `compute`. cloudpickle can send a function from a notebook or a script, which pickle can't."""

    def dump() -> bytes:
        file = io.BytesIO()
        packer = _PackerKeepingApart(file, apart) if apart else _Packer(file)
        packer.dump((units, fingerprint()))
        return file.getvalue()

    if any(unit.has_own_code for unit in units):
        # A module may hold what can't be pickled. It is then imported afresh, and the runner's check has the last word.
        with suppress(Exception), _REGISTRY_LOCK, _own_modules_by_value():
            return dump()
    try:
        return dump()
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"a function of yours can't be sent to a worker ({error}); run it with workers=1") from None


def pack_error(error: Exception) -> bytes:
    """With the worker's traceback, which pickling drops."""
    trace = "".join(traceback.format_exception(error))
    if not isinstance(error, InputError):
        error.__notes__ = [f"In a worker process:\n{trace}", *getattr(error, "__notes__", ())]
    try:
        packed = bytes(cloudpickle.dumps(error))
        pickle.loads(packed)
    except Exception:  # Not every exception survives pickling.
        substitute = RuntimeError(trace)
        vars(substitute).update(
            {name: vars(error)[name] for name in (OWN_TRACEBACK, "__notes__") if name in vars(error)}
        )
        return pickle.dumps(substitute)
    return packed


def unpack(payload: bytes, apart: dict[int, bytes]) -> Any:
    """Undo `pack`. `apart` has the pickles of the objects that were kept apart, by their numbers."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            if number not in loaded:
                loaded[number] = pickle.loads(apart[number])
            return loaded[number]

    loaded: dict[int, Any] = {}
    return Unpacker(io.BytesIO(payload)).load()


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """A worker that imported the user's modules itself would miss the settings that a script changed in them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for module in _own_modules() if module.__name__ not in registered]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules() -> Iterator[ModuleType]:
    """The imported Python modules that are neither standard, nor installed, nor this package's."""
    paths = sysconfig.get_paths()
    package = f"{Path(__file__).parent.parent}{os.sep}"
    libraries = (paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages(), package)
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or name != module.__name__ or name == "__main__":
            continue
        file = str(vars(module).get("__file__"))
        if file.endswith(".py") and not file.startswith(libraries) and "site-packages" not in file:
            yield module
