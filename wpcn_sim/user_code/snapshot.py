"""The values in a user's modules, as bytes for a worker.

A worker that gets them needn't run the files again, so it needs no data file that they read at their top level.
"""

import io
import marshal
import pickle
import sys
from collections.abc import Collection, Mapping
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

_SET_BY_IMPORT = {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__"}
_LARGEST_UNUSED_BYTES = 2**20
"""A file's value that no used function refers to is left behind above this size, as its training data would be."""


def take(modules: Mapping[str, ModuleType], main: str, used: Collection[str]) -> bytes | None:
    """The values of `modules`, which must be in `sys.modules`, or None if one that is needed can't be pickled.

    `main` names the user's file among them, and `used` its functions that the run calls.
    """
    registered = cloudpickle.list_registry_pickle_by_value()
    unregistered = [module for name, module in modules.items() if name not in registered]
    try:
        for module in unregistered:
            cloudpickle.register_pickle_by_value(module)
        values = {name: _values_of(module) for name, module in modules.items()}
        values[main] = {
            name: value for name, value in values[main].items() if name in used or _is_small(value, modules)
        }
        file = io.BytesIO()
        _Pickler(file, modules).dump(values)
    except Exception:  # Pickling runs the objects' own code, which may raise anything.
        return None
    finally:
        for module in unregistered:
            if module.__name__ in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def restore(snapshot: bytes) -> None:
    """Fill the modules, which must be in `sys.modules` already, and empty."""
    for name, values in pickle.loads(snapshot).items():
        _globals_of(name).update(values)


def _values_of(module: ModuleType) -> dict[str, Any]:
    """Without the closed files that `with open(...) as file` leaves behind."""
    return {
        name: value
        for name, value in vars(module).items()
        if name not in _SET_BY_IMPORT and not (isinstance(value, io.IOBase) and value.closed)
    }


def _is_small(value: object, modules: Mapping[str, ModuleType]) -> bool:
    try:
        _Pickler(_SmallFile(), modules).dump(value)
    except Exception:
        return False
    return True


class _SmallFile(io.BytesIO):
    def write(self, data: Any, /) -> int:
        if self.tell() + memoryview(data).nbytes > _LARGEST_UNUSED_BYTES:
            raise OverflowError
        return super().write(data)


def _globals_of(name: str) -> dict[str, Any]:
    return vars(sys.modules[name])


class _Globals:
    """Is unpickled as a module's own dict."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return _globals_of, (self._name,)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Functions and classes go by value, into the worker's modules of the same names."""

    def __init__(self, file: io.BytesIO, modules: Mapping[str, ModuleType]) -> None:
        super().__init__(file)
        self._modules = modules
        # Otherwise functions get a copy of their module's globals, and miss a later `helper.SHARE = 0.3`.
        self.globals_ref.update({id(vars(module)): _Globals(name) for name, module in modules.items()})

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, ModuleType) and self._modules.get(value.__name__) is value:
            return import_module, (value.__name__,)
        if isinstance(value, CodeType):  # cloudpickle may drop its file's name, which a traceback needs.
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)
