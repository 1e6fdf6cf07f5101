"""Read a channel trace: a row per epoch and a column per user, from a table, .npy or .mat."""

import io
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.channel.channel import MOST_GAINS
from wpcn_sim.core.model import Array
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.numerals import complex_value, is_number
from wpcn_sim.files.sheet import fold, header_unit, read_sheet

TRACE_MEGABYTES = 200
_INDEX = re.compile(r"(epoch|index|idx|time|timestamp|t|i|n|sample|slot|row|id|no|unnamed: 0)(\s*[(\[].*|_m?s)?")
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])")

Locate = Callable[[int, int], str]


def read_trace(
    content: bytes, name: str, unit: str | None, variable: str | None, sheet: str | None
) -> tuple[Array, str]:
    """(K, M) linear power gains, and an account of how they were read. `unit` is "linear", "dB" or not stated."""
    notes: list[str] = []

    def locate(epoch: int, user: int) -> str:
        return f"{name}, row {epoch + 1}, column {user + 1}"

    place: Locate = locate
    if name.casefold().endswith(".mat"):
        values = _from_mat(content, name, variable)
    elif variable is not None:
        raise InputError(f"{name}: only a .mat file has variables; remove `variable`")
    elif content.startswith(b"\x93NUMPY") or name.casefold().endswith(".npy"):
        values = _from_npy(content, name)
    else:
        values, place, unit = _from_table(content, name, sheet, unit, notes)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "iufc":
        raise InputError(
            f"{name}: holds {values.dtype} values of shape {values.shape}; "
            "a trace is a matrix of numbers with a row per epoch and a column per user"
        )
    _check_size(name, values.shape)
    gains = _power_gains(values, unit, place, notes)
    return np.ascontiguousarray(gains.T), "; ".join([f"{len(gains)} epoch(s) of {gains.shape[1]} user(s)", *notes])


def _check_size(name: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_GAINS:
        raise InputError(f"{name}: holds {math.prod(shape):,} gains, above the limit of {MOST_GAINS:,}; split it")


def _power_gains(values: NDArray[Any], unit: str | None, place: Locate, notes: list[str]) -> Array:
    def refuse(wrong: NDArray[np.bool_], message: str) -> None:
        if wrong.any():
            epoch, user = np.unravel_index(wrong.argmax(), wrong.shape)
            raise InputError(f"{place(int(epoch), int(user))}: {values[epoch, user]:g} {message}")

    refuse(~np.isfinite(values), "is not a finite number; correct it or delete the row")
    if values.dtype.kind == "c":
        if unit == "dB":
            refuse(values.imag != 0, "is complex, so it is not in dB; remove `trace_unit`")
        notes.append("complex channel coefficients h, read as gains |h|^2")
        gains: Array = np.minimum(np.abs(values.astype(np.complex128)), 1e100) ** 2
    elif unit == "dB":
        refuse(values > 0, "dB is a gain above 1; if the trace holds path losses, change their sign")
        notes.append("power gains in dB")
        gains = 10 ** (values.astype(np.float64) / 10)
    else:
        refuse(values < 0, "is negative, so it is no power gain; if the trace is in dB, add `trace_unit: dB`")
        notes.append("linear power gains")
        gains = values.astype(np.float64) + 0.0
    if unit is None:
        refuse(
            gains >= 1,
            "is no physical power gain, which is below 1. If these are path losses in dB, change their sign and add "
            "`trace_unit: dB`; if they are normalised gains, add `trace_unit: linear`; if it is an index, delete it",
        )
    refuse(gains > 1e30, "is too large for a gain; correct it")
    return gains


def _from_npy(content: bytes, name: str) -> NDArray[Any]:
    try:
        file = io.BytesIO(content)
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, _ = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
        _check_size(name, shape)
        return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))
    except InputError:
        raise
    except Exception as error:  # A damaged header can raise nearly anything.
        raise InputError(f"{name}: is not a .npy array of numbers ({error}); save it again with numpy.save") from None


def _from_mat(content: bytes, name: str, variable: str | None) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    file: Any = io.BytesIO(content)
    try:
        shapes = {key: shape for key, shape, kind in whosmat(file) if kind in ("double", "single")}
        matrices = [key for key, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
        chosen = variable or (matrices[0] if len(matrices) == 1 else None)
        if chosen is None or chosen not in shapes:
            found = listing(f"{quoted(key)} ({'x'.join(map(str, shape))})" for key, shape in shapes.items())
            raise InputError(f"{name}: name the matrix of gains with `variable`; the file has {found or 'no matrix'}")
        _check_size(name, shapes[chosen])
        return np.asarray(loadmat(file, variable_names=[chosen])[chosen])
    except InputError:
        raise
    except Exception as error:  # SciPy raises several kinds, for damage and for the HDF5-based version 7.3.
        raise InputError(f"{name}: can't be read ({error}); save it in MATLAB with save(..., '-v7')") from None


def _from_table(
    content: bytes, name: str, worksheet: str | None, unit: str | None, notes: list[str]
) -> tuple[NDArray[Any], Locate, str | None]:
    sheet = read_sheet(content, name, worksheet)
    users = []
    for column, title in enumerate(sheet.columns):
        unnamed_index = column == 0 and not title and any(sheet.columns) and sheet.rows[0].cells[0] in ("0", "1")
        if _INDEX.fullmatch(fold(title)) or unnamed_index:
            notes.append(f"{sheet.label(column)} left out as an index")
        elif any(re.search(r"\d|^[-+]?(nan|inf)$", row.cells[column], re.I) for row in sheet.rows):
            users.append(column)
        elif title or any(row.cells[column] for row in sheet.rows):
            notes.append(f"{sheet.label(column)} left out, as it has no numbers")
    for column in users:
        stated = header_unit(sheet.columns[column])
        if stated and stated.dimension == "power" and stated.name != "W":
            raise InputError(
                f"{name}: {sheet.label(column)} is a power; a trace holds gains, so divide by the BS power"
            )
    in_decibels = [bool(_DECIBELS.search(fold(sheet.columns[column]))) for column in users]
    if any(in_decibels) and unit != "dB":
        if unit or not all(in_decibels):
            raise InputError(f"{name}: {sheet.label(users[in_decibels.index(True)])} is in dB; set `trace_unit: dB`")
        unit = "dB"
    if len(sheet.rows) > 1 and not any(map(is_number, sheet.rows[-1].cells)) and not sheet.rows[-1].cells[-1]:
        notes.append(f"row {sheet.rows.pop().number} left out as a remark")

    def cell(row: Any, column: int) -> complex:
        coefficient = complex_value(row.cells[column]) if row.cells[column].endswith(tuple("ijIJ)")) else None
        return sheet.number(row, column) if coefficient is None else coefficient

    def locate(epoch: int, user: int) -> str:
        return f"{name}, row {sheet.rows[epoch].number}, {sheet.label(users[user])}"

    return np.array([[cell(row, column) for column in users] for row in sheet.rows]), locate, unit
