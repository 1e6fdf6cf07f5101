"""What may be wrong with one allocation, in the words that a run and the Python functions both use."""

from collections.abc import Iterator

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.mmse import MOST_USERS_FAIR
from wpcn_sim.core.model import Allocation, Network, PlannedBeam, Remarks
from wpcn_sim.core.scoring import score
from wpcn_sim.core.solver.programme import Programme
from wpcn_sim.errors import listing

LARGE_GAP = 1e-4
"""A duality gap above this draws a warning."""

PLANNED_FOR_ONE_ANTENNA = (
    "it plans NOMA as if the BS had one antenna, so it is not the optimum, and has no bound or gap; its rates are "
    "true. With antennas, only `fixed_power`'s sum rate without circuit power is solved"
)
WITHOUT_UPLINK_VECTORS = (
    "the BS has antennas, but the uplink is given as power gains, so NOMA is scored as if the BS couldn't tell the "
    "users apart, which understates its rates; give the uplink's complex vectors"
)
NEARLY_FAIR = (
    f"with antennas, `decoding: fair` is exact only up to {MOST_USERS_FAIR} users, so a mix of orders is used. Its "
    "rates can be reached and their sum is exact, but the lowest may be too low; for exact ones, use fewer users"
)


def receiver_doubt(allocation: Allocation, network: Network) -> str | None:
    """Why NOMA's rates with antennas may not be those of the best receiver."""
    users = len(network.downlink)
    if allocation.access != "noma" or users == 1:
        return None
    if network.separating_vectors is not None:
        return NEARLY_FAIR if allocation.decoding == "fair" and users > MOST_USERS_FAIR else None
    has_antennas = network.has_antennas or isinstance(allocation.beam, PlannedBeam)
    return WITHOUT_UPLINK_VECTORS if has_antennas and network.uplink_vectors is None else None


def epochs_given_up(programme: Programme | None, allocation: Allocation, rates: Array) -> float:
    """The share of epochs that a scheme which is fair in each epoch gives up, by its allocation and (K, M) rates."""
    if programme is None or not programme.is_fair_in_each_epoch or len(rates) == 1:
        return 0.0
    if programme.harvest_time is None:
        return float((allocation.bs_power == 0).mean())
    return float((rates.min(axis=0) == 0).mean())  # With a given τ0 the BS stays on.


def below_floors(programme: Programme, rates: Array) -> float:
    """The share of the epochs in which one of the (K, M) rates is below its floor. Over a block, that is 0 or 1."""
    if programme.floors is None:
        return 0.0
    promised_rates = rates if programme.each_epoch else rates.mean(axis=1, keepdims=True)
    return float((promised_rates < np.array(programme.floors)[:, None]).any(axis=0).mean())


def about_floors(allocation: Allocation, programme: Programme, network: Network, true_curves: Curves) -> str | None:
    """The warning about one block's floors, if any is missed."""
    share = below_floors(programme, score(allocation, network, true_curves).rates)
    if not share:
        return None
    where = f"{percent(share)} of the epochs" if programme.each_epoch else "this block"
    return missed_floors(where, programme, true_curves)


def about_optimum(allocation: Allocation, remarks: Remarks, programme: Programme, network: Network) -> Iterator[str]:
    """The warnings about one block's optimum."""
    gap = allocation.duality_gap or 0.0
    if gap > LARGE_GAP:
        yield large_gap(gap, remarks.search_gap, "pass more epochs")
    if programme.fixed_power is not None:
        budget = network.limits.average_power
        sent = allocation.bs_power * allocation.harvest_time
        over = sent > budget * (1 + SLACK)
        if sent.mean() > budget * (1 + SLACK):
            yield overspent(float(sent.mean()), budget)
        if programme.each_epoch and over.any():
            yield overspent_in_epochs(float(over.mean()), budget)
    if programme.objective.fair:
        rates = score(allocation, network, programme.believed).rates
        if share := epochs_given_up(programme, allocation, rates):
            yield gave_up(share, programme)
        unserved = np.flatnonzero(~rates.any(axis=1)).tolist()
        if unserved and not programme.each_epoch:
            yield starved(unserved)


def percent(share: float) -> str:
    """With two digits, and never as 0% or as a power of ten."""
    if share < 1e-4:
        return "under 0.01%"
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def overspent(spent: float, budget: float) -> str:
    return (
        f"it spends {spent:.4g} W, which exceeds the budget (average_power) of {budget:g} W; "
        "lower its fixed power for a fair comparison"
    )


def overspent_in_epochs(share: float, budget: float) -> str:
    return (
        f"a fixed power doesn't heed the budget, so despite `horizon: epoch` it exceeds {budget:g} W in "
        f"{percent(share)} of the epochs; lower its fixed power to that, or let `optimal` choose the power"
    )


def gave_up(share: float, programme: Programme) -> str:
    outcome = "the BS is off" if programme.harvest_time is None else "the others may get nothing"
    return (
        f"{outcome} in {percent(share)} of the epochs, because a user who can't harvest (or send) there makes that "
        "epoch's fair objective 0; to serve the others then, use `max_min` or `proportional_fair` with TDMA and "
        "`horizon: block`"
    )


def large_gap(gap: float, search_gap: float, longer: str) -> str:
    """`longer` says how to get more epochs in a block."""
    if search_gap > gap / 2:
        cause = "The search stopped short. The bound still holds; please report this scenario"
    else:
        cause = (
            "The bound lets an epoch share its time among powers, which on a curve that isn't concave takes many "
            f"epochs to match; to narrow the gap, {longer}"
        )
    return f"the duality gap is {gap:.2g}, so a block's objective may be that fraction below its optimum. {cause}"


def missed_floors(where: str, programme: Programme, true_curves: Curves) -> str:
    """`where` names the blocks or epochs."""
    missed = f"some user's rate is below its `rate_floor` in {where}"
    if programme.believed != true_curves:
        return (
            f"{missed}. It plans on its `design`, and is scored on the true curve; without `design`, only floors that "
            "can't be met are missed"
        )
    return (
        f"{missed}. Where the floors can't be met, it meets the largest common fraction of them, for the users who "
        "can harvest; to miss fewer, lower `rate_floor`"
    )


def starved(users: list[int]) -> str:
    """`users` count from 0."""
    return (
        f"user {listing(user + 1 for user in users)} can't harvest, or could not be served, in a whole block. "
        "Such a user has rate 0 there, and the objective covers the others"
    )
