"""A user's file, run as `python mine.py` would run it, but for its `__main__` block.

A plain import would not do. Python keeps a module for the life of the process, so a notebook's second run would miss an
edit, and two files that each have a `helper.py` would share one. So each `Script` has modules of its own:

1. Loading. `Script.from_file` reads the file and runs its top level. Its `OwnImporter` (imports.py) reads each of the
   user's modules once, and keeps the bytes.
2. Calling. While the script's code runs, and only then, the process has the script's modules, `sys.path`, `sys.argv`
   and working folder (surroundings.py). The caller's are put back after each call.
3. Sending. A script is pickled as a `_Parcel`, which holds the bytes of its modules and the values in them
   (pickling.py). A worker makes empty modules and fills them with those values, so it needs none of the files. If a
   value can't be pickled, the worker runs the top level again. It keeps the script for its later tasks.
"""

import hashlib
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
from typing import Any

from wpcn_sim.errors import InputError
from wpcn_sim.files.text import read_bytes
from wpcn_sim.scenario.context import CodeFile
from wpcn_sim.user_code.calls import is_library, traced
from wpcn_sim.user_code.imports import MEGABYTES, OwnImporter, OwnModule, is_reserved, neighbours_in
from wpcn_sim.user_code.pickling import Pickled, fill_modules, pickle_modules
from wpcn_sim.user_code.surroundings import Surroundings, modules_in_place, working_folder

_ONE_AT_A_TIME = threading.RLock()
"""Only one script runs at a time, because all threads share the state that it takes over."""
_SPARE_NAME = "wpcn_sim_code"
"""The module name of a file whose own name is taken, or can't be imported."""
_MOST_KEPT = 8
"""How many scripts a worker keeps between tasks. A Dask worker outlives many runs."""


@dataclass(frozen=True)
class _Origin:
    """All that it takes to run a script from its first line, in any process."""

    name: str
    """The name of the file's module. A pickle of its classes holds this name, which `python` can import too."""
    folder: str
    modules: dict[str, OwnModule]
    """The modules that have been read, by name. The file's own is among them."""
    neighbours: set[str]
    """The names of the modules and packages in `folder`."""
    working_folder: str


@dataclass(frozen=True)
class _Parcel:
    """A script on its way to a worker."""

    token: str
    """A random name, by which a worker knows a parcel that it has unpacked before."""
    origin: _Origin
    surroundings: Surroundings
    """The script's surroundings, with only those entries of `sys.path` that are its own."""
    imported: list[str]
    """The names of the modules that have run."""
    values: Pickled | None
    """The values in the imported modules, or None if they can't be pickled."""


class Script:
    """One file's code, for one run."""

    def __init__(self, origin: _Origin) -> None:
        """Make a script whose top level hasn't run yet."""
        self._origin = origin
        self._importer = OwnImporter(origin.folder, dict(origin.modules), origin.neighbours)
        file = str(origin.modules[origin.name].file)
        self._surroundings = Surroundings([origin.folder, *sys.path], [file], origin.working_folder)
        self._main = module_from_spec(self._importer.spec(origin.name))
        self._modules = {origin.name: self._main}
        self._used: set[str] = set()
        """The names of the functions that the run calls."""
        self._parcel: _Parcel | None = None

    # 1. Loading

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
        script = cls(_Origin(name, str(file.parent), modules, neighbours, working_folder()))
        script._run_top_level()
        return script

    def _run_top_level(self) -> None:
        loader: Any = self._main.__loader__
        with self._in_place(), traced(loading=True):
            exec(loader.get_code(self._origin.name), vars(self._main))
            self._importer.read_ahead()

    @property
    def names(self) -> dict[str, Any]:
        """The file's global names."""
        return vars(self._main)

    def files(self) -> list[CodeFile]:
        """Return the file, and then the user's modules that it has imported or may import."""
        files = []
        for name, module in self._importer.modules.items():
            if module.file is not None:
                path = Path(module.file)
                depth = name.count(".") + (1 if module.package_folders is None else 2)
                files.append(CodeFile(path, "/".join(path.parts[-depth:]), hashlib.sha256(module.content).hexdigest()))
        return [files[0], *sorted(files[1:], key=lambda file: file.name)]

    # 2. Calling

    def function(self, name: str) -> Callable[..., Any]:
        """Return one of the file's functions, which then runs among the file's own modules, in any process."""
        self._used.add(name)
        self._parcel = None
        return partial(self._call, name)

    def _call(self, name: str, /, *given: object, **keywords: object) -> Any:
        with self._in_place():
            return self.names[name](*given, **keywords)

    @contextmanager
    def _in_place(self) -> Iterator[None]:
        """Give the process this script's surroundings and modules."""
        with _ONE_AT_A_TIME, self._surroundings.in_place(), modules_in_place(self._modules, self._main, self._importer):
            yield

    # 3. Sending

    def __reduce__(self) -> tuple[Any, ...]:
        with _ONE_AT_A_TIME:
            if self._parcel is None:
                self._parcel = self._packed()
            return _received, (self._parcel,)

    def _packed(self) -> _Parcel:
        with self._in_place():
            values = pickle_modules(self._modules, self._origin.name, self._used)
        own_path = [entry for entry in self._surroundings.path if entry == self._origin.folder or entry not in sys.path]
        return _Parcel(
            token=uuid.uuid4().hex,
            origin=replace(self._origin, modules=dict(self._importer.modules)),
            surroundings=replace(self._surroundings, path=own_path),
            imported=list(self._modules),
            values=values,
        )

    @classmethod
    def _unpacked(cls, parcel: _Parcel) -> "Script":
        """Rebuild the script as it was in the main process, or else run its top level again."""
        if parcel.values is not None:
            script = cls(parcel.origin)
            script._surroundings = replace(parcel.surroundings, path=[*parcel.surroundings.path, *sys.path])
            for name in parcel.imported:
                script._modules.setdefault(name, module_from_spec(script._importer.spec(name)))
            with suppress(Exception), script._in_place():
                fill_modules(parcel.values)
                return script
        script = cls(parcel.origin)
        script._run_top_level()
        return script


_kept: dict[str, Script] = {}
"""The scripts that this worker has unpacked, by their parcels' tokens, from the oldest to the newest."""


def _received(parcel: _Parcel) -> Script:
    """Return this worker's copy of a script, which is unpacked only once."""
    with _ONE_AT_A_TIME:
        if parcel.token not in _kept:
            if len(_kept) == _MOST_KEPT:
                del _kept[next(iter(_kept))]
            _kept[parcel.token] = Script._unpacked(parcel)
        return _kept[parcel.token]


def _module_name(file: Path) -> str:
    """Name the file's module after the file, unless Python or an installed package has that name."""
    name = file.stem
    if "." in name or is_reserved(name):
        return _SPARE_NAME
    installed = PathFinder.find_spec(name, [entry for entry in sys.path if is_library(entry)])
    return _SPARE_NAME if installed else name
