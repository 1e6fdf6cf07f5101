"""One scheme on one block, and what is noted of it beside the result's columns."""

from collections.abc import Callable

import numpy as np

from wpcn_sim.core.arrays import Array, Mask
from wpcn_sim.core.feasibility import SLACK
from wpcn_sim.core.harvesters import Table, alike
from wpcn_sim.core.model import Network
from wpcn_sim.core.policies import Policy
from wpcn_sim.core.scoring import score
from wpcn_sim.core.setting import Setting

_SHORT = 1e-6
"""A slot runs short if it lacks more than this share of what it asked."""


class Scored:
    """The arrays are (K, M), as in `Score`, but for the (K,) `user_rates` and the (M,) `energy` that the BS sends."""

    def __init__(self, policy: Policy, network: Network, setting: Setting) -> None:
        self.network, self.setting, self.programme = network, setting, policy.programme
        self.allocation, self.remarks = policy(network)
        found = score(self.allocation, network, setting.curves)
        self.rates, self.downlink, self.incident, self.harvest, self.flows = found
        self.user_rates: Array = self.rates.sum(axis=1) / self.rates.shape[1]
        self.energy = self.allocation.bs_power * self.allocation.harvest_time
        self.epochs = self.energy.size

    def objective(self) -> float:
        """On the true curve."""
        if self.programme is None:
            return 0.0
        value = self.programme.objective.score
        return float(value(self.rates).mean() if self.programme.each_epoch else value(self.user_rates))

    def at_peak(self) -> Mask:
        return (self.energy > 0) & (self.allocation.bs_power >= self.setting.limits.peak_power * (1 - SLACK))

    def cdf(self) -> Array:
        rates = self.setting.rate_cdf
        return (
            np.searchsorted(np.sort(self.rates, axis=None), rates, "right") / self.rates.size if rates else np.zeros(0)
        )

    def beyond_table(self, beyond: Callable[[Table, Array], Mask | None]) -> float:
        """The mean power that is harvested at such inputs."""
        total = 0.0
        for curve, users in alike(self.setting.curves, self.epochs):
            if isinstance(curve, Table) and (where := beyond(curve, self.incident[users])) is not None:
                total += float(self.harvest[users].ravel() @ where.ravel())
        return total / self.epochs

    def slots(self, short: bool) -> float:
        """A slot counts by its length, since the solver leaves slivers where an epoch is nearly tied."""
        if not self.flows or self.allocation.user_energy is None:
            return 0.0
        asked = self.allocation.user_energy.T
        counted = self.flows.spent < asked * (1 - _SHORT) if short else asked > 0
        return float(self.allocation.user_time.T[counted].sum()) / self.epochs


def mean(values: Array) -> float:
    """Quicker than NumPy's on a short array."""
    return float(values.sum()) / values.size


def fraction(holds: Mask) -> float:
    return int(np.count_nonzero(holds)) / holds.size


def jain(rates: Array) -> float:
    """The mean of (ΣR)²/(K·ΣR²) over the columns of (K, ...) rates. One with no rate counts as 0."""
    total = rates.sum(axis=0)
    if np.any((total > 0) & (total < 1e-100)):  # The squares would underflow.
        rates, total = rates / (total + 1e-300), (total > 0) * 1.0
    return float((total * total / (np.einsum("k...,k...->...", rates, rates) + 1e-300)).sum()) / rates.size


NOTED: dict[str, Callable[[Scored], float]] = {
    "below_table": lambda s: s.beyond_table(lambda curve, x: x < curve.input_power[0] * (1 - SLACK)),
    # The last point counts: an optimum that stops there is held back by the data.
    "above_table": lambda s: s.beyond_table(lambda c, x: x > c.flat_from * (1 - SLACK) if c.still_rising else None),
    "has_rate": lambda s: bool(s.user_rates.any()),
    "sending": lambda s: fraction(s.rates.max(axis=0) > 0),
    "received_more": lambda s: fraction((s.incident.sum(axis=0) > s.allocation.bs_power) & (s.energy > 0)),
    "over_in_an_epoch": lambda s: float(s.energy.max()) > s.setting.limits.average_power * (1 + SLACK),
    "has_vectors": lambda s: s.network.vectors is not None and len(s.network.vectors) > 1,
    "steers": lambda s: s.allocation.beam is not None,
    "stores": lambda s: s.allocation.user_energy is not None,
    "slots": lambda s: s.slots(short=False),
    "untested_batteries": lambda s: fraction(s.flows.untested) if s.flows else 0.0,
    "search_gap": lambda s: min(s.remarks.search_gap, s.allocation.duality_gap or 0.0),
    "alternates": lambda s: s.remarks.alternates,
}
"""A block's numbers that no column shows. Estimates and warnings use them."""
