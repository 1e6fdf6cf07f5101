"""One scheme on one block, and what is noted of it beside the result's columns."""

from collections.abc import Callable

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Table, alike
from wpcn_sim.core.measures.unserved import RATE_ROUNDING, epochs_given_up
from wpcn_sim.core.model import Network
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.scoring import requests, score
from wpcn_sim.core.setting import Setting

_SHORT = 1e-6
"""A slot runs short if it lacks more than this share of what it asked."""
_UNDERFLOWS = 1e-100
"""The square of a rate below this could round to 0."""
_TINY = 1e-300
"""Keeps 0/0 away."""


class Scored:
    """The arrays are (K, M), as in `Score`, but for the (K,) `user_rates` and the (M,) `energy` that the BS sends."""

    def __init__(self, policy: Policy, network: Network, setting: Setting) -> None:
        self.network = network
        self.setting = setting
        self.programme = policy.programme
        self.allocation, self.remarks = policy(network)
        self.score = score(self.allocation, network, setting.curves)
        self.rates, self.downlink, self.incident, self.harvest, self.flows = self.score
        self.users = len(self.rates)
        self.epochs = len(self.allocation.bs_power)
        self.user_rates: Array = self.rates.sum(axis=1) / self.epochs
        self.energy = self.allocation.bs_power * self.allocation.harvest_time

    def objective(self) -> float:
        """The value of the scheme's objective in this block, on the true curve."""
        if self.programme is None:
            return 0.0
        objective = self.programme.objective
        if self.programme.each_epoch:
            return float(objective.score(self.rates).mean())
        return float(objective.score(self.user_rates))

    def drawn_power(self) -> Array:
        """(M,) watts that the BS draws."""
        devices = self.setting.devices
        drawn: Array = self.energy / devices.amplifier_efficiency + devices.static_power
        return drawn

    def block_efficiency(self) -> float:
        """The block's sum rate for each watt that the BS draws, or 0 if it draws none."""
        drawn = mean(self.drawn_power())
        return float(self.user_rates.sum()) / drawn if drawn else 0.0

    def epoch_efficiency(self) -> float:
        """The mean of each epoch's sum rate for each watt that it draws. One that draws none counts as 0."""
        drawn = self.drawn_power()
        draws = drawn > 0
        return float((self.rates.sum(axis=0)[draws] / drawn[draws]).sum()) / self.epochs

    def at_peak(self) -> Mask:
        """(M,): the epochs that charge at the peak power."""
        return (self.energy > 0) & (self.allocation.bs_power >= self.setting.limits.peak_power * (1 - SLACK))

    def outage(self) -> float:
        """The share of the users' epochs with a rate below the scenario's `outage_rate`."""
        if not self.setting.outage_rate:
            return 0.0
        return fraction(self.rates < self.setting.outage_rate * (1 - RATE_ROUNDING))

    def cdf(self) -> Array:
        """The share of the users' epochs with at most each rate of the scenario's `rate_cdf`."""
        if not self.setting.rate_cdf:
            return np.zeros(0)
        thresholds = np.array(self.setting.rate_cdf) * (1 + RATE_ROUNDING)
        return np.searchsorted(np.sort(self.rates, axis=None), thresholds, "right") / self.rates.size

    def spilled_power(self) -> float:
        """The mean power that is harvested but never spent, in watts."""
        if not self.flows:
            return 0.0
        return float(self.flows.spilled.sum()) / self.epochs / self.setting.devices.epoch_duration

    def harvested_from(self, chosen: Callable[[Table, Array], Mask | None]) -> float:
        """The mean power that tables harvest from the chosen inputs, in watts."""
        total = 0.0
        for curve, users in alike(self.setting.curves, self.epochs):
            where = chosen(curve, self.incident[users]) if isinstance(curve, Table) else None
            if where is not None:
                total += float(self.harvest[users].ravel() @ where.ravel())
        return total / self.epochs

    def asking_time(self) -> float:
        """The mean time in an epoch of the slots that ask for energy."""
        asked = requests(self.allocation)
        return 0.0 if asked is None else self._time_of(asked > 0)

    def short_time(self) -> float:
        """The mean time in an epoch of the slots that get less energy than they ask. To ask for all is to get it."""
        asked = requests(self.allocation)
        if asked is None or not self.flows:
            return 0.0
        return self._time_of((self.flows.spent < asked * (1 - _SHORT)) & (asked < np.inf))

    def _time_of(self, slots: Mask) -> float:
        """A slot counts by its length, since a solver leaves slivers where an epoch is nearly tied."""
        return float(self.allocation.user_time.T[slots].sum()) / self.epochs

    def steers(self) -> bool:
        """Whether its beam gives other gains than the scenario's."""
        if self.allocation.beam is None:
            return False
        usual = self.network.downlink
        # A user in a null of the beam has a gain that is all rounding error, so each epoch's best gain is the scale.
        return bool((np.abs(self.downlink - usual) > SLACK * usual.max(axis=0)).any())


def mean(values: Array) -> float:
    """The mean of all values, which is quicker than NumPy's on a short array."""
    return float(values.sum()) / values.size


def fraction(holds: Mask) -> float:
    return int(np.count_nonzero(holds)) / holds.size


def jain(rates: Array) -> float:
    """The mean of (ΣR)²/(K·ΣR²) over the columns of (K, ...) rates. One with no rate counts as 0."""
    total = rates.sum(axis=0)
    if np.any((total > 0) & (total < _UNDERFLOWS)):
        rates = rates / (total + _TINY)
        total = np.where(total > 0, 1.0, 0.0)
    squares = np.einsum("k...,k...->...", rates, rates)
    return float((total * total / (squares + _TINY)).sum()) / rates.size


def _below_the_table(curve: Table, inputs: Array) -> Mask:
    return inputs < curve.input_power[0] * (1 - SLACK)


def _above_the_table(curve: Table, inputs: Array) -> Mask | None:
    """The last point counts: an optimum that stops there is held back by the data."""
    return inputs > curve.flat_from * (1 - SLACK) if curve.still_rising else None


def _receive_more_than_is_sent(scored: Scored) -> float:
    return fraction((scored.incident.sum(axis=0) > scored.allocation.bs_power) & (scored.energy > 0))


def if_efficiency_is_shown(number: Callable[[Scored], float]) -> Callable[[Scored], float]:
    """A block's number that takes no time in a scenario without the columns of efficiency."""
    return lambda scored: number(scored) if scored.setting.shows_efficiency else 0.0


NOTED: dict[str, Callable[[Scored], float]] = {
    # In watts.
    "below_table": lambda scored: scored.harvested_from(_below_the_table),
    "above_table": lambda scored: scored.harvested_from(_above_the_table),
    # Shares of the epochs, the time or the users.
    "sending": lambda scored: fraction(scored.rates.max(axis=0) > 0),
    "received_more": _receive_more_than_is_sent,
    "epochs_over_budget": lambda scored: fraction(scored.energy > scored.setting.limits.average_power * (1 + SLACK)),
    "epochs_given_up": lambda scored: epochs_given_up(scored.programme, scored.allocation, scored.rates),
    "epochs_drawing_power": if_efficiency_is_shown(lambda scored: fraction(scored.drawn_power() > 0)),
    "slots": Scored.asking_time,
    "untested_batteries": lambda scored: fraction(scored.flows.untested) if scored.flows else 0.0,
    # True or false for the block.
    "has_rate": lambda scored: bool(scored.user_rates.any()),
    "has_vectors": lambda scored: scored.network.has_antennas,
    "separable": lambda scored: scored.network.separating_vectors is not None,
    "noma": lambda scored: scored.allocation.access == "noma" and scored.users > 1,
    "decodes_fairly": lambda scored: scored.allocation.decoding == "fair",
    "block_draws_power": if_efficiency_is_shown(lambda scored: bool(scored.drawn_power().any())),
    "steers": Scored.steers,
    "stores": lambda scored: scored.allocation.user_energy is not None,
    "without_bound": lambda scored: scored.allocation.duality_gap is None,
    "alternates": lambda scored: scored.remarks.alternates,
    # Equal in two blocks only if a user's function gave the same channel.
    "downlink_checksum": lambda scored: scored.network.checksums.downlink,
    "uplink_checksum": lambda scored: scored.network.checksums.uplink,
    # A share of the bound.
    "search_gap": lambda scored: min(scored.remarks.search_gap, scored.allocation.duality_gap or 0.0),
}
"""A block's numbers that no column shows. Estimates and warnings use them."""
