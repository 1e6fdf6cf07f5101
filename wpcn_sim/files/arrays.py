"""The numeric arrays in a .npy, .npz or .mat file, by name. Nothing in such a file is ever unpickled or run."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.channel.channel import MOST_GAINS
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.text import ZIP

ARRAY_ENDINGS = (".npy", ".npz", ".mat")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    values: NDArray[Any] | None
    """None if it is too large to load."""
    plain: bool
    """Whether it is of floats and outside any struct. Such a variable is the first choice."""


def holds_arrays(content: bytes, name: str) -> bool:
    return name.casefold().endswith(ARRAY_ENDINGS) or content.startswith((b"\x93NUMPY", b"MATLAB 5.0 MAT-file"))


def read_variables(content: bytes, name: str) -> dict[str, Variable]:
    """A struct's fields have dotted names. The one array of a .npy file has the name ""."""
    from_numpy = content.startswith((b"\x93NUMPY", ZIP)) or name.casefold().endswith((".npy", ".npz"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(_of_numpy(content) if from_numpy else _of_matlab(content))
    except MemoryError:
        raise
    except Exception as error:  # A damaged header can raise nearly anything.
        if from_numpy:
            raise InputError(
                f"{name}: is not a .npy array of numbers ({error}); save it again with numpy.save"
            ) from None
        raise InputError(f"{name}: can't be read ({error}); save it in MATLAB with save(..., '-v7')") from None


def describe(variables: dict[str, Variable]) -> str:
    return listing(f"{quoted(key)} ({'x'.join(map(str, each.shape))})" for key, each in variables.items())


def _of_numpy(content: bytes) -> Iterator[tuple[str, Variable]]:
    if not content.startswith(ZIP):
        yield "", _npy(io.BytesIO(content))
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for entry in archive.namelist():
            with archive.open(entry) as file, suppress(TypeError):
                yield entry.removesuffix(".npy"), _npy(file)


def _npy(file: IO[bytes]) -> Variable:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.kind not in "iufc":
        raise TypeError(f"it holds {dtype}")
    file.seek(0)
    values = np.lib.format.read_array(file, allow_pickle=False) if math.prod(shape) <= 2 * MOST_GAINS else None
    return Variable(shape, values, dtype.kind in "fc")


def _of_matlab(content: bytes) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, matlab, whosmat

    def parts(file: Any) -> Iterator[tuple[str, Variable]]:
        for key, shape, kind in whosmat(file):
            if math.prod(shape) > 2 * MOST_GAINS:
                yield key, Variable(shape, None, True)
            elif kind not in ("logical", "char"):
                yield from _fields(key, loadmat(file, variable_names=[key])[key], kind in ("double", "single"))

    whole: Any = io.BytesIO(content)
    if matlab.matfile_version(whole)[0] != 1:
        yield from parts(whole)
        return
    for key, file in matlab.varmats_from_mat(whole):  # One at a time, since SciPy can't list a string or table object.
        if key and key != "None":
            with suppress(TypeError):
                yield from parts(file)


def _fields(key: str, value: Any, plain: bool) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield key, Variable(value.shape, value, plain)
    elif type(value) is np.ndarray and value.size <= 1000:
        for number, item in enumerate(value.flat, 1):
            own = key if value.size == 1 else f"{key}.{number}"
            for field in value.dtype.names or ():
                yield from _fields(f"{own}.{field}", item[field], False)
            if value.dtype.hasobject and not value.dtype.names:
                yield from _fields(own, item, False)
