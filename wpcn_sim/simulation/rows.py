"""The result row of one scheme at one point."""

import numpy as np

from wpcn_sim.core.policies import Constant, Optimised, Policy
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation import estimates
from wpcn_sim.simulation.estimates import Estimate
from wpcn_sim.simulation.tally import FIELDS, Tally
from wpcn_sim.terms import columns


def result_row(point: Point, scheme: str, tallies: dict[str, Tally]) -> columns.Row:
    policy, tally, channel = point.schemes[scheme], tallies[scheme], point.channel
    row: columns.Row = {
        "scheme": scheme,
        "epochs": tally.blocks * channel.epochs,
        "blocks": tally.blocks,
        "seed": channel.seed if channel.links else None,
        "sampling": channel.sampling if channel.links else None,
    }
    if isinstance(policy, Optimised):
        row["duality_gap"] = tally.worst_gap
        if policy.certifies(point.setting.curves):
            scope = columns.WITH_BATTERIES if policy.stores else columns.WITHOUT_BATTERIES
            row["upper_bound"] = tally.means.upper_bound
            row["bound_scope"] = scope + (f" with the {channel.beam} beam" if channel.antennas > 1 else "")
    for column, estimate in _measures(point, policy, tally, tallies).items():
        if estimate:
            row[column] = estimate.value
            row[columns.interval_column(column)] = estimate.width if tally.blocks > 1 else None
    cdf = tally.values[FIELDS + channel.users :].tolist()
    return row | dict(zip(map(columns.cdf_column, point.setting.thresholds.cdf), cdf, strict=True)) | point.swept


def _measures(point: Point, policy: Policy, tally: Tally, tallies: dict[str, Tally]) -> dict[str, Estimate | None]:
    def share(field: str, can_vary: bool) -> Estimate:
        estimate = estimates.mean(tally, field)
        varies = can_vary and not point.channel.static
        return estimates.share(estimate, tally.blocks * point.channel.epochs) if varies else estimate

    users = map(Estimate, tally.of_users(tally.values).tolist(), tally.of_users(tally.half_widths()).tolist())
    adapts = not isinstance(policy, Constant)
    measures: dict[str, Estimate | None] = {
        "sum_rate": estimates.mean(tally, "sum_rate"),
        "power_used_w": _power_used(point, policy, tally),
        **dict(zip(columns.user_columns(point.channel.users), users, strict=True)),
        "min_rate": estimates.lowest_rate(tally),
        "jain_index": estimates.jain_index(tally),
        "bs_off_share": share("off_share", adapts),
        "bs_peak_share": share("peak_share", adapts and point.setting.limits.peak_power < np.inf),
        "harvest_time": estimates.mean(tally, "harvest_time"),
        "harvested_power_w": estimates.mean(tally, "harvested"),
        "objective_value": _objective(policy, tally) if isinstance(policy, Optimised) else None,
    }
    if point.relative_to:
        gain = estimates.ratio(tally, "sum_rate", tallies[point.relative_to], "sum_rate")
        measures["relative_gain"] = gain and Estimate(gain.value - 1, gain.width)
    if point.bandwidth:
        measures["sum_throughput_bps"] = estimates.mean(tally, "sum_rate", float(point.bandwidth))
    if point.setting.devices.battery:
        measures["spilled_share"] = estimates.ratio(tally, "spilled", tally, "harvested")
        if tally.means.stores:
            measures["short_share"] = estimates.ratio(tally, "short_slots", tally, "slots") or Estimate(0.0, 0.0)
    if point.setting.thresholds.outage is not None:
        measures["outage_probability"] = share("outage", can_vary=True)
    return measures


def _power_used(point: Point, policy: Policy, tally: Tally) -> Estimate:
    """Most blocks spend the whole budget, so their spread says little of the few that don't."""
    estimate = estimates.mean(tally, "power_used")
    if not isinstance(policy, Optimised) or policy.fixed_power is not None or point.channel.static:
        return estimate
    if point.channel.places_per_block:  # At rare places, the users saturate before the budget is spent.
        return estimates.share(estimate, tally.blocks, whole=point.setting.limits.average_power)
    return Estimate(estimate.value, max(estimate.width, min(tally.worst_gap, columns.BUDGET_SLACK) * estimate.value))


def _objective(policy: Optimised, tally: Tally) -> Estimate:
    """On the true curve."""
    match policy.objective:
        case "max_min":
            return estimates.lowest_rate(tally)
        case "proportional_fair":
            return estimates.geometric_mean(tally)
        case "weighted":
            return estimates.weighted_sum(tally, np.array(policy.weights))
    return estimates.mean(tally, policy.objective)
