"""One block's allocation, epoch by epoch."""

from collections.abc import Iterator

import numpy as np

from wpcn_sim.errors import InputError, listing, quoted
from wpcn_sim.results.csv_file import to_csv
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.runner import unit_of
from wpcn_sim.simulation.tuning import tuned
from wpcn_sim.terms import columns
from wpcn_sim.terms.plot_settings import matches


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
    devices = point.setting.devices

    def each_user(name: str) -> list[str]:
        return [name.format(user) for user in range(1, point.channel.users + 1)]

    header = ["scheme", "epoch", *each_user("gain_user_{}"), "bs_power_w", "harvest_time"]
    header += [*each_user("time_user_{}"), *each_user("rate_user_{}"), *each_user("uplink_gain_user_{}")]
    if devices.battery:
        header += [column for name in ("level", "harvested", "spent") for column in each_user(name + "_user_{}_j")]

    header += ["access", "decoding"]

    def rows() -> Iterator[list[columns.Value]]:
        for scheme, scored in unit_of(point, 0).scored():
            network, allocation, flows = scored.network, scored.allocation, scored.flows
            parts = [scored.downlink, allocation.bs_power, allocation.harvest_time, allocation.user_time.T]
            parts += [scored.rates, network.uplink]
            if flows and devices.battery:
                parts += [flows.level, scored.harvest * devices.epoch_duration, flows.spent]
            for epoch, values in enumerate(np.vstack(parts).T):
                yield [scheme, epoch, *values.tolist(), allocation.access, allocation.decoding or ""]

    with tuned():
        return to_csv(header, rows())
