"""One block's allocation, epoch by epoch."""

import math
from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.scoring import user_rates
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.files.units import split_quantity
from wpcn_sim.results import columns
from wpcn_sim.results.csv_file import to_csv
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.runner import unit_of


def choose_point(points: list[Point], wanted: int | str) -> Point:
    """The point with this number from 1, or with these values, as in `average_power=3W,users=5`."""
    text = str(wanted).strip()
    if text.isdecimal():
        found = [point for number, point in enumerate(points, 1) if str(number) == text]
    else:
        found = [point for point in points if all(_matches(point, condition) for condition in text.split(","))]
    if len(found) != 1:
        numbered = listing(f"{number} ({point})" for number, point in enumerate(points, 1))
        raise InputError(
            f"inspect: {quoted(text)} matches {len(found)} sweep points; give one's values or its number: {numbered}"
        )
    return found[0]


def _matches(point: Point, condition: str) -> bool:
    key, _, text = (part.strip() for part in condition.partition("="))
    names = {key.lower().rpartition(".")[2] + suffix for suffix in ("", *columns.SUFFIXES.values())}
    value = next((value for column, value in point.swept.items() if column in names), None)
    if not isinstance(value, int | float):
        return value is not None and value.casefold() == text.casefold()
    try:
        number, unit = split_quantity(text, "3 W")
    except InputError:
        return False
    return math.isclose(unit.to_si(number) if unit else float(number), value, rel_tol=1e-9)


def epochs_csv(point: Point) -> bytes:
    """The point's first block: a row for each scheme and epoch."""
    unit, gains = unit_of(point, 0), point.channel.gains(0)
    users = range(1, len(gains) + 1)
    header = ["scheme", "epoch", *(f"gain_user_{k}" for k in users), "bs_power_w", "harvest_time"]
    header += [*(f"time_user_{k}" for k in users), *columns.user_columns(len(gains))]

    def rows() -> Iterator[list[columns.Value]]:
        for scheme in point.schemes:
            allocation = unit.allocate(scheme, gains)
            rates = user_rates(allocation, gains, point.curves, point.limits.noise_power)
            table = np.column_stack(
                [gains.T, allocation.bs_power, allocation.harvest_time, allocation.user_time, rates.T]
            )
            for epoch, values in enumerate(table):
                yield [scheme, epoch, *values.tolist()]

    return to_csv(header, rows())
