"""The numeric arrays in a .npy, .npz or .mat file, by name. Nothing in such a file is ever unpickled or run."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.text import ZIP

ARRAY_ENDINGS = (".npy", ".npz", ".mat")
ARRAY_MEGABYTES = 200
"""The limit on such a file, and on what is unpacked from it."""
_COMPRESSED, _LOGICAL, _CELL_AND_STRUCT, _NUMERIC = 15, 0x200, (1, 2), range(6, 16)
"""Codes of the MAT format. Its first two numeric classes are floats."""


class Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    plain: bool
    """Whether it is of floats and outside any struct. Such a variable is the first choice."""


def holds_arrays(content: bytes, name: str, sheet: str | None = None) -> bool:
    holds = name.casefold().endswith(ARRAY_ENDINGS) or content.startswith((b"\x93NUMPY", b"MATLAB 5.0 MAT-file"))
    if sheet is not None and (holds or not content.startswith((ZIP, b"\xd0\xcf"))):
        raise InputError(f"{name}: is not a workbook, so it has no sheets; remove `sheet`")
    return holds


def describe(variables: dict[str, Variable]) -> str:
    return listing(f"{quoted(key)} ({'x'.join(map(str, each.shape))})" for key, each in variables.items())


class ArrayFile:
    """A struct's fields have dotted names. The one array of a .npy file has the name ""."""

    def __init__(self, content: bytes, name: str, wanted: Collection[str]) -> None:
        """Structs must be unpacked to be listed, so they are left shut if the `wanted` names lie outside them."""
        self._name, self._room = name, ARRAY_MEGABYTES * 2**20
        self._numpy = content.startswith((b"\x93NUMPY", ZIP)) or name.casefold().endswith((".npy", ".npz"))
        with self._reading():
            self.variables = dict(self._of_numpy(content) if self._numpy else self._of_matlab(content, wanted))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (MemoryError, InputError):
            raise
        except Exception as error:  # A damaged header can raise nearly anything.
            what = "is not a .npy array of numbers" if self._numpy else "can't be read"
            fix = "again with numpy.save" if self._numpy else "in MATLAB with save(..., '-v7')"
            raise InputError(f"{self._name}: {what} ({error}); save it {fix}") from None

    def _unpack(self, key: str, size: int, load: Callable[[], Any]) -> Any:
        if size > self._room:
            raise InputError(
                f"{self._name}: with {quoted(key)} it unpacks to more than the limit of {ARRAY_MEGABYTES} MB; "
                "save what you need in a file of its own"
            )
        self._room -= size
        with self._reading():
            return load()

    def _of_numpy(self, content: bytes) -> Iterator[tuple[str, Variable]]:
        if not content.startswith(ZIP):
            yield self._npy("", partial(io.BytesIO, content))
            return
        archive = zipfile.ZipFile(io.BytesIO(content))
        for entry in archive.namelist():
            with suppress(TypeError):
                yield self._npy(entry.removesuffix(".npy"), partial(archive.open, entry))

    def _npy(self, key: str, opened: Callable[[], IO[bytes]]) -> tuple[str, Variable]:
        npy = np.lib.format
        with opened() as file:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
        if dtype.kind not in "iufc":
            raise TypeError(f"it holds {dtype}")
        size = math.prod(shape) * dtype.itemsize
        load = partial(self._unpack, key, size, lambda: npy.read_array(opened(), allow_pickle=False))
        return key, Variable(shape, load, dtype.kind in "fc")

    def _of_matlab(self, content: bytes, wanted: Collection[str]) -> Iterator[tuple[str, Variable]]:
        from scipy.io import matlab

        if matlab.matfile_version(cast(Any, io.BytesIO(content)))[0] != 1:  # Version 4 packs nothing.
            for key, value in matlab.loadmat(cast(Any, io.BytesIO(content))).items():
                yield from ((name, each._replace(plain=True)) for name, each in _fields(key, value))
            return
        entries, asked = list(_entries(content)), {name.partition(".")[0] for name in wanted}
        for key, kind, shape, size, stored in entries:
            load = partial(self._unpack, key, size, partial(_load_entry, content, stored, key))
            if kind in _NUMERIC:
                yield key, Variable(shape, load, kind in _NUMERIC[:2])
            elif kind in _CELL_AND_STRUCT and (key in asked or asked - {entry[0] for entry in entries}):
                yield from _fields(key, load())


def _entries(content: bytes) -> Iterator[tuple[str, int, tuple[int, ...], int, slice]]:
    """Each MATLAB variable's name, class, shape, unpacked size and bytes. SciPy's own list unpacks up to 130 MB."""
    order, end = "<" if content[126:128] == b"IM" else ">", 128
    while (start := end) < len(content):
        packing, length = struct.unpack_from(f"{order}II", content, start)
        end, head = start + 8 + length, content[start : start + 4096]
        head = zlib.decompressobj().decompress(head[8:], 4096) if packing == _COMPRESSED else head
        _, size, _, _, flags, _, _, dimensions = struct.unpack_from(f"{order}8I", head)
        if flags & 0xFF in (*_NUMERIC, *_CELL_AND_STRUCT) and not flags & _LOGICAL:
            at = 32 + -(-dimensions // 8) * 8
            tag, long = struct.unpack_from(f"{order}II", head, at)  # A short name lies within its tag.
            key = (head[at + 4 :][: tag >> 16] if tag >> 16 else head[at + 8 :][:long]).decode("latin-1")
            shape = struct.unpack_from(f"{order}{dimensions // 4}i", head, 32)
            yield from [(key, flags & 0xFF, shape, size, slice(start, end))] * bool(key)


def _load_entry(content: bytes, stored: slice, key: str) -> Any:
    from scipy.io import loadmat

    return loadmat(cast(Any, io.BytesIO(content[:128] + content[stored])))[key]


def _fields(key: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        yield key, Variable(value.shape, lambda: value, False)
    elif type(value) is np.ndarray and value.size <= 1000:
        for number, item in enumerate(value.flat, 1):
            own = key if value.size == 1 else f"{key}.{number}"
            for field in value.dtype.names or ():
                yield from _fields(f"{own}.{field}", item[field])
            if value.dtype.hasobject and not value.dtype.names:
                yield from _fields(own, item)
