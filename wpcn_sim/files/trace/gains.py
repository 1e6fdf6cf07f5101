"""From what a trace's columns hold to power gains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.errors import InputError
from wpcn_sim.files.roles import Role
from wpcn_sim.files.trace.tables import Numbers, Series
from wpcn_sim.files.units import Unit, find_unit, format_power

_POWERS = (Role.POWER, Role.INPUT, Role.OUTPUT)
_KINDS = {"linear": "linear power gains", "dB": "power gains in dB", "amplitude": "amplitudes |h|, read as gains |h|^2"}
_AS_POWERS = "`transmit_power`, the power that was sent"
_LEAP_DB = 25
_BLOCKED = 1e-20
"""A lower gain stands for no path at all."""


class Form(NamedTuple):
    """`kind` is one of `_KINDS`, or "power" with its `unit` if that is known."""

    kind: str
    unit: Unit | None = None

    def __str__(self) -> str:
        return _KINDS.get(self.kind) or f"received powers{f' in {self.unit.name}' if self.unit else ''}"


def headed(column: Series) -> Form | None:
    role, unit = column.heading
    if role in _POWERS:
        in_dbm = "rssi" in column.name.casefold() and column.numbers.real.max() < -1
        return Form("power", unit if unit and unit.dimension == "power" else find_unit("dBm") if in_dbm else None)
    if unit and unit.name == "dB":  # 20·log10|h| is 10·log10|h|², so an amplitude in dB is a gain.
        return Form("dB")
    return Form("amplitude") if role is Role.AMPLITUDE else None


def form_of(name: str, column: Series, stated: str | None, sent: float | None, warnings: list[str]) -> Form | None:
    """What the column holds: as stated, else as headed. None if neither says."""
    header = headed(column)
    if stated is not None:
        form = Form(stated) if stated in _KINDS else Form("power", find_unit(stated))
        if form.kind == "amplitude" and header == Form("dB"):
            form = header
        if header and (header.kind != form.kind or header.unit not in (None, form.unit)):
            warnings.append(f"{column.label} is headed as {header}, but is read as {form}, as `trace_unit` asks")
        if (form.kind == "power") != (sent is not None):
            fix = f"add {_AS_POWERS}" if sent is None else "remove `transmit_power`, or state the powers' unit"
            raise InputError(f"{name}: `trace_unit: {stated}` means {form}; {fix}")
        return form
    if header and header.kind == "amplitude" and column.numbers.dtype.kind != "c":
        raise InputError(f"{name}: {column.label} holds amplitudes, not power gains; add `trace_unit: amplitude`")
    if (header and header.kind == "power" and not (sent and header.unit)) or (sent and not (header and header.unit)):
        needs = [_AS_POWERS] * (sent is None) + ["their unit, as `trace_unit: dBm` or `trace_unit: W`"] * (
            not (header and header.unit)
        )
        if header and header.kind == "power":
            raise InputError(f"{name}: {column.label} holds {header}, not gains; add {' and '.join(needs)}")
        raise InputError(
            f"{name}: `transmit_power` is for received powers; add {needs[0]}, or remove it if they are gains"
        )
    return header if header and header.kind != "amplitude" else None


def power_gains(
    values: Numbers, form: Form | None, sent: float | None, place: Callable[[int], str]
) -> tuple[Array, str]:
    """One column's gains, and how it was read."""

    def refuse(wrong: Mask, message: str) -> None:
        if wrong.any():
            raise InputError(f"{place(int(wrong.argmax()))}: {values[wrong.argmax()]:g} {message}")

    in_decibels = form is not None and (form.kind == "dB" or bool(form.unit and form.unit.decibels))
    refuse(
        ~np.isfinite(values) & ~((values == -np.inf) & in_decibels),
        "is not a finite number; correct it or delete the row",
    )
    kind, how = form.kind if form else "linear", str(form or Form("linear"))
    if values.dtype.kind == "c" and kind in ("dB", "power"):
        refuse(values.imag != 0, f"is complex, so it is not one of {form}; remove `trace_unit`")
        values = values.real
    if values.dtype.kind == "c" or kind == "amplitude":
        gains: Array = np.minimum(np.abs(values), 1e100) ** 2
        how = "complex channel coefficients h, read as gains |h|^2" if values.dtype.kind == "c" else how
    elif form and form.unit and sent:
        if not form.unit.decibels:
            refuse(values < 0, f"{form.unit.name} is a negative power; if the trace is in dBm, set `trace_unit: dBm`")
        scaled = 10 ** (np.minimum(values, 1000) / 10) if form.unit.decibels else np.minimum(values, 1e100)
        gains = scaled * 10.0**form.unit.exponent / sent
        signs = "the minus signs may be missing. Otherwise " * (in_decibels and bool(values.min() >= 0))
        refuse(gains > 1, f"{form.unit.name} is more than was sent; {signs}check the unit, and `transmit_power`")
        how += f", divided by the {format_power(sent)} sent"
    elif kind == "dB":
        refuse(values > 0, "dB is a gain above 1; if the trace holds path losses, change their sign")
        gains = 10 ** (values / 10)
    else:
        refuse(values < 0, f"is negative, so it is no power gain; {_if_negative(values)}")
        gains = values + 0.0
    if form is None:
        refuse(
            gains >= 1,
            "is no physical power gain, which is below 1. If these are path losses in dB, change their sign and add "
            "`trace_unit: dB`; if they are normalised gains, add `trace_unit: linear`; if the column is no user, "
            "list the others with `columns`",
        )
    refuse(gains > 1e30, "is too large for a gain; correct it")
    return gains, how


def implausible(gains: Array, zeros: Mask) -> tuple[int, str] | None:
    """A reading that no real channel gives, and why. `zeros` marks one user's readings of exactly 0 in decibels."""
    if zeros.all():
        return 0, "the whole column is 0 dB or dBm, so it is hardly a user; choose the users with `columns`"
    levels = 10 * np.log10(np.sort(gains[(gains > _BLOCKED) & ~zeros]))
    leaps = [at for at in np.flatnonzero(np.diff(levels) > _LEAP_DB) if at >= max(2, levels.size / 2 - 1)]
    if zeros.any() and (levels < 10 * np.log10(gains[zeros][0]) - _LEAP_DB / 2).all():
        return int(
            zeros.argmax()
        ), "0 is far above the other readings, and often marks a lost packet; if so, write -inf"
    if leaps:
        return int(
            gains.argmax()
        ), f"is over {_LEAP_DB} dB above the rest of its column; correct it if it is no reading"
    return None


def _if_negative(values: Numbers) -> str:
    if np.abs(values).max() < 1:
        return "if the trace holds real channel coefficients, add `trace_unit: amplitude`, and otherwise correct it"
    return (
        "if the trace holds gains in dB, add `trace_unit: dB`; "
        f"if it holds received powers or RSSI, add `trace_unit: dBm` and {_AS_POWERS}"
    )
