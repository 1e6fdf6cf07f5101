"""The functions that a user supplies for a scenario to name. A scenario itself never imports anything."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from wpcn_sim.core.channel.channel import Supplied
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.policies import Policy
from wpcn_sim.errors import InputError
from wpcn_sim.files.text import read_bytes
from wpcn_sim.own.calls import Call, traced
from wpcn_sim.own.channel import own_gains
from wpcn_sim.own.scheme import OwnScheme, SchemeOfGains
from wpcn_sim.scenario.context import Function, OwnCode

_File = str | os.PathLike[str]
Supply = _File | Sequence[_File] | Mapping[str, Callable[..., Any]]
_MEGABYTES = 64


class Code(OwnCode):
    """While it is open, a file's neighbours can be imported, as they can by a script."""

    def __init__(self, supply: Supply | None = None, added: Mapping[str, Callable[..., Any]] | None = None) -> None:
        super().__init__()
        if not isinstance(added, Mapping | None):
            raise InputError('`schemes` must map names to functions, as in {"Mine": my_scheme}')
        self.added, self._supply, self._undo = added or {}, supply, ExitStack()

    def __enter__(self) -> Self:
        supply: Any = [self._supply] if isinstance(self._supply, str | os.PathLike) else self._supply or {}
        if isinstance(supply, Mapping) and all(map(callable, supply.values())):
            self.functions = {str(name): [Function(each, _source_of(each), False)] for name, each in supply.items()}
        elif isinstance(supply, Sequence) and all(isinstance(file, str | os.PathLike) for file in supply):
            with ExitStack() as self._undo:
                for path in dict.fromkeys(map(Path, supply)):
                    self._load(path)
                self._undo = self._undo.pop_all()
        else:
            raise InputError('`code` must be a Python file, a list of them, or functions by name, as in {"mine": mine}')
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def _load(self, path: Path) -> None:
        content = read_bytes(path, _MEGABYTES)
        source, folder = (path, hashlib.sha256(content).hexdigest()), str(path.resolve().parent)
        sys.path.append(folder)
        self._undo.callback(sys.path.remove, folder)
        module = ModuleType(f"wpcn_sim_code_{source[1][:12]}")
        module.__file__ = str(path.resolve())
        # A dataclass looks its module up. Afterwards nobody may find it, so that workers get its functions by value.
        sys.modules[module.__name__] = module
        try:
            with traced():
                exec(compile(content, module.__file__, "exec", dont_inherit=True), vars(module))
        finally:
            del sys.modules[module.__name__]
        for name, value in vars(module).items():
            known = self.functions.get(name, [])
            if callable(value) and not inspect.isclass(value) and all(value is not each.call for each in known):
                self.functions[name] = [*known, Function(value, source, True)]

    def scheme(self, function: Function, keywords: Mapping[str, Any], curves: Curves, named: bool) -> Policy:
        kind = SchemeOfGains if _takes_gains(function.call, named) else OwnScheme
        return kind(Call(function.call, keywords, function.portable), curves)

    def channel(self, function: Function, keywords: Mapping[str, Any], scattered: bool) -> Supplied:
        call = Call(function.call, keywords, function.portable)
        return Supplied(partial(own_gains, call), scattered, function.portable)


def _takes_gains(function: Callable[..., Any], named: bool) -> bool:
    """If it could take either, a function that the scenario names takes a block, and one that Python adds the gains."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return not named
    takes = {}
    for count in (1, 2):
        with suppress(TypeError):
            positional = [p for p in signature.parameters.values() if p.kind is not p.KEYWORD_ONLY]
            takes[count] = signature.replace(parameters=positional).bind(*[None] * count)
    if not takes:
        raise InputError("must take one `block`; put a `*` before its other parameters, to make them scenario keys")
    return 2 in takes and not (named and 1 in takes)


def _source_of(function: Callable[..., Any]) -> tuple[Path, str] | None:
    with suppress(TypeError, OSError):  # A notebook's cell has no file.
        path = Path(inspect.getfile(function))
        return path, hashlib.sha256(path.read_bytes()).hexdigest()
    return None
