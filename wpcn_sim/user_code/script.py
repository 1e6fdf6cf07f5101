"""A user's file, run as `python mine.py` would run it, but for its `__main__` block.

A script has its own modules, `sys.path`, `sys.argv` and working folder. The process has them only while the script's
code runs. So two scripts never share a helper, the next run reads everything anew, and the caller's state is kept.
"""

import hashlib
import os
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.errors import InputError
from wpcn_sim.files.text import read_bytes
from wpcn_sim.scenario.context import CodeFile
from wpcn_sim.user_code import snapshot
from wpcn_sim.user_code.calls import is_library, traced
from wpcn_sim.user_code.imports import MEGABYTES, OwnImporter, OwnModule, is_reserved, neighbours_in

_ONE_AT_A_TIME = threading.RLock()
"""Threads share the state that a script takes over."""
_SPARE_NAME = "wpcn_sim_code"
"""The module name of a file whose own name is taken, or can't be imported."""
_MOST_KEPT = 8
"""How many scripts a worker keeps between tasks. A Dask worker outlives many runs."""


@dataclass
class _Surroundings:
    """What a script finds around it. It may change each, for itself alone."""

    path: list[str]
    argv: list[str]
    working_folder: str


@dataclass(frozen=True)
class _Origin:
    """All that it takes to run a script from its first line, in any process."""

    name: str
    """Its module's. A pickle of its classes holds this name, under which `python` can import the file too."""
    folder: str
    modules: dict[str, OwnModule]
    neighbours: set[str]
    working_folder: str


@dataclass(frozen=True)
class _Parcel:
    """A script on its way to a worker."""

    token: str
    origin: _Origin
    around: _Surroundings
    """Its `path` has only the script's own entries."""
    imported: list[str]
    values: NDArray[np.uint8] | None
    """The snapshot of the `imported` modules. As an array it goes to a cluster once, and not with every task."""


class Script:
    """One file's code, for one run. It can be pickled for a worker, which needs none of the files."""

    def __init__(self, origin: _Origin) -> None:
        self._origin = origin
        self._importer = OwnImporter(origin.folder, dict(origin.modules), origin.neighbours)
        self._file = str(origin.modules[origin.name].file)
        self._around = _Surroundings([origin.folder, *sys.path], [self._file], origin.working_folder)
        self._module = module_from_spec(self._importer.spec(origin.name))
        self._modules = {origin.name: self._module}
        self._used: set[str] = set()
        self._parcel: _Parcel | None = None

    @classmethod
    def from_file(cls, path: Path) -> "Script":
        """Read a file, and run its top level."""
        if path.suffix.lower() == ".ipynb":
            raise InputError(
                f"{path}: is a notebook, not a Python file; in the notebook, pass the functions to `run`, "
                "as in run(..., code=mine), or copy them to a .py file"
            )
        content = read_bytes(path, MEGABYTES)
        file = path.resolve()
        invalidate_caches()  # Python remembers the names in a folder, and a neighbour may be new.
        name = _module_name(file)
        modules = {name: OwnModule(str(file), content, None)}
        neighbours = (neighbours_in(file.parent) - {file.stem}) | {name}
        script = cls(_Origin(name, str(file.parent), modules, neighbours, _working_folder()))
        script._run_top_level()
        return script

    def _run_top_level(self) -> None:
        loader: Any = self._module.__loader__
        with self._in_charge(), traced(loading=True):
            exec(loader.get_code(self._origin.name), vars(self._module))
            self._importer.read_ahead()

    @property
    def names(self) -> dict[str, Any]:
        """The file's global names."""
        return vars(self._module)

    def function(self, name: str) -> Callable[..., Any]:
        """One of the file's functions, which then runs among the file's own modules, in any process."""
        self._used.add(name)
        self._parcel = None
        return partial(self._call, name)

    def _call(self, name: str, /, *given: object, **keywords: object) -> Any:
        with self._in_charge():
            return self.names[name](*given, **keywords)

    def files(self) -> list[CodeFile]:
        """The file, and then the own modules that it has imported or may import, named as seen from its folder."""
        files = []
        for name, module in self._importer.modules.items():
            if module.file is not None:
                path = Path(module.file)
                depth = name.count(".") + (1 if module.package_folders is None else 2)
                files.append(CodeFile(path, "/".join(path.parts[-depth:]), hashlib.sha256(module.content).hexdigest()))
        return [files[0], *sorted(files[1:], key=lambda file: file.name)]

    @contextmanager
    def _in_charge(self) -> Iterator[None]:
        with _ONE_AT_A_TIME, self._own_surroundings(), self._own_modules():
            yield

    @contextmanager
    def _own_surroundings(self) -> Iterator[None]:
        outside = _Surroundings(sys.path, sys.argv, _working_folder())
        _move_to(self._around)
        try:
            yield
        finally:
            self._around = _Surroundings(sys.path, sys.argv, _working_folder())
            _move_to(outside)

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        """Put the script's modules in `sys.modules`, in place of any that have the same names."""
        hidden = _take_modules({*self._origin.neighbours, *self._importer.modules})
        main = sys.modules["__main__"]
        sys.modules.update(self._modules)
        sys.modules["__main__"] = _as_main(self._module, main)
        self._importer.thread = threading.get_ident()
        # A new list, since another thread may be going through the old one.
        place = sys.meta_path.index(PathFinder)
        sys.meta_path = [*sys.meta_path[:place], self._importer, *sys.meta_path[place:]]
        try:
            yield
        finally:
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self._importer]
            self._modules = {name: sys.modules.pop(name) for name in self._importer.modules if name in sys.modules}
            sys.modules.update(hidden)
            sys.modules["__main__"] = main

    def __reduce__(self) -> tuple[Any, ...]:
        with _ONE_AT_A_TIME:
            if self._parcel is None:
                self._parcel = self._packed()
            return _received, (self._parcel,)

    def _packed(self) -> _Parcel:
        with self._in_charge():
            values = snapshot.take(self._modules, self._origin.name, self._used)
        own_path = [entry for entry in self._around.path if entry == self._origin.folder or entry not in sys.path]
        return _Parcel(
            token=uuid.uuid4().hex,
            origin=replace(self._origin, modules=dict(self._importer.modules)),
            around=replace(self._around, path=own_path),
            imported=list(self._modules),
            values=None if values is None else np.frombuffer(values, dtype=np.uint8),
        )

    @classmethod
    def _unpacked(cls, parcel: _Parcel) -> "Script":
        """The script as it was in the main process. If its values can't travel, its top level is run again."""
        if parcel.values is not None:
            script = cls(parcel.origin)
            script._around = replace(parcel.around, path=[*parcel.around.path, *sys.path])
            for name in parcel.imported:
                script._modules.setdefault(name, module_from_spec(script._importer.spec(name)))
            with suppress(Exception), script._in_charge():
                snapshot.restore(parcel.values.tobytes())
                return script
        script = cls(parcel.origin)
        script._run_top_level()
        return script


_kept: dict[str, Script] = {}


def _received(parcel: _Parcel) -> Script:
    """A worker's copy of a script, which is made once."""
    with _ONE_AT_A_TIME:
        if parcel.token not in _kept:
            if len(_kept) == _MOST_KEPT:
                del _kept[next(iter(_kept))]
            _kept[parcel.token] = Script._unpacked(parcel)
        return _kept[parcel.token]


def _module_name(file: Path) -> str:
    name = file.stem
    if "." in name or is_reserved(name):
        return _SPARE_NAME
    installed = PathFinder.find_spec(name, [entry for entry in sys.path if is_library(entry)])
    return _SPARE_NAME if installed else name


def _working_folder() -> str:
    try:
        return str(Path.cwd())
    except OSError:  # It has been deleted.
        return os.curdir


def _move_to(around: _Surroundings) -> None:
    sys.path = around.path
    sys.argv = around.argv
    with suppress(OSError):  # A worker on another machine may lack the folder.
        os.chdir(around.working_folder)


def _take_modules(names: set[str]) -> dict[str, ModuleType]:
    """Remove these modules, with their submodules, from `sys.modules`, and return them."""
    present = {name for name in names if name in sys.modules}
    if not present:
        return {}
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in present}


def _as_main(module: ModuleType, real_main: ModuleType) -> ModuleType:
    """A stand-in for `__main__`, where a pickle that was saved under `python mine.py` looks for its classes."""

    def find(name: str) -> Any:
        return getattr(module if hasattr(module, name) else real_main, name)

    stand_in = ModuleType("__main__")
    vars(stand_in)["__getattr__"] = find
    return stand_in
