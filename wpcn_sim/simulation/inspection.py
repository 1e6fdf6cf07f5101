"""One block's allocation, epoch by epoch."""

from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.measures.scored import Scored
from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.result_views import columns
from wpcn_sim.result_views.selection import matches
from wpcn_sim.results.csv_file import to_csv
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.runner import unit_of
from wpcn_sim.simulation.tuning import tuned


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
    key, _, text = condition.partition("=")
    column = columns.find_column(key, point.swept)
    return column is not None and matches(point.swept[column], text, tolerance=1e-9)


def epochs_csv(point: Point) -> bytes:
    """The point's first block: a row for each scheme and epoch."""

    def each_user(*names: str) -> list[str]:
        return [name.format(user) for name in names for user in range(1, point.channel.users + 1)]

    header = ["scheme", "epoch", *each_user("gain_user_{}"), "bs_power_w", "harvest_time"]
    header += each_user("time_user_{}", "rate_user_{}", "uplink_gain_user_{}")
    if point.setting.devices.battery:
        header += each_user("level_user_{}_j", "harvested_user_{}_j", "spent_user_{}_j")
    header += ["access", "decoding"]
    unit = unit_of(point, 0)
    with tuned():
        network = unit.network()
        rows = (row for scheme in point.schemes for row in _rows(scheme, unit.scored(scheme, network)))
        return to_csv(header, rows)


def _rows(scheme: str, scored: Scored) -> Iterator[list[columns.Value]]:
    allocation = scored.allocation
    devices = scored.setting.devices
    parts = [scored.downlink, allocation.bs_power, allocation.harvest_time]
    parts += [allocation.user_time.T, scored.rates, scored.network.uplink]
    if scored.flows and devices.battery:
        parts += [scored.flows.level, scored.harvest * devices.epoch_duration, scored.flows.spent]
    for epoch, values in enumerate(np.vstack(parts).T):
        yield [scheme, epoch, *values.tolist(), allocation.access, allocation.decoding or ""]
