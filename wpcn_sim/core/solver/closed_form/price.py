"""The price λ of energy at which the epochs, each maximising its own sum rate, spend the budget exactly."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.closed_form.envelope import Envelope
from wpcn_sim.core.solver.lambert import common_snr
from wpcn_sim.core.solver.tolerances import EXACT, TINY


class Purchase:
    """What the epochs do at one price. The arrays cover the epochs in `on`, where the BS transmits."""

    def __init__(self, envelope: Envelope, price: float) -> None:
        vertex = envelope.vertex(price)
        self.price, self.epochs = price, vertex.size
        self.on: Index = np.flatnonzero(vertex > 0)
        at = vertex.take(self.on) * self.epochs + self.on
        self.power: Array = envelope.power.take(at)
        self.total: Array = envelope.total.take(at)
        cost = price * self.power
        self.snr = common_snr(self.total - cost, cost)  # eq. (13) and (17)
        self.harvest_time: Array = self.snr / (self.snr + self.total)  # eq. (12)
        self.energy = float((self.power * self.harvest_time).sum()) / self.epochs

    @property
    def uplink_time(self) -> Array:
        """1 − τ0, with its digits kept when τ0 is near 1."""
        return self.total / (self.snr + self.total)

    def spread(self, values: Array, off: float = 0.0) -> Array:
        """(M,) from values for the epochs in `on`."""
        every = np.full(self.epochs, off)
        every[self.on] = values
        return every

    def dual_value(self, budget: float) -> float:
        """mean(ln C − 1 + 1/C) + λ·P_avg, written as the Lagrangian, which doesn't cancel at low SNR."""
        rate = float((self.uplink_time * np.log1p(self.snr)).sum()) / self.epochs
        return rate + self.price * (budget - self.energy)

    def elasticity(self) -> float:
        """−d ln(energy)/d ln λ while every epoch keeps its vertex."""
        span = self.snr + self.total
        fall = (self.power * (1 + self.snr) / span) ** 2 * (self.total / span)
        return self.price * float(fall.sum()) / (self.epochs * self.energy)


@dataclass(frozen=True)
class Balance:
    """Two responses at practically one price. A `share` of the first and the rest of the second meet the budget."""

    spending: Purchase
    saving: Purchase
    share: float


def balance(envelope: Envelope, budget: float, guess: float = 0.0, tolerance: float = EXACT) -> Balance:
    """Find λ by Newton steps inside a shrinking bracket. The bracket closes on a jump if the budget falls in one."""
    low, high = 0.0, float(envelope.threshold[0].max())
    if not 0 < guess < high:
        slope = float(envelope.threshold[0].mean())
        guess = slope / (1 + 2 * slope * budget)
    price = guess
    spending = saving = None
    for step in count():
        response = Purchase(envelope, price)
        if abs(response.energy - budget) <= tolerance * budget or (price == 0 and response.energy < budget):
            return Balance(response, response, 1.0)
        if response.energy > budget:
            low, spending = price, response
        else:
            high, saving = price, response
        if spending and math.nextafter(low, math.inf) >= high:
            saving = saving or Purchase(envelope, high)
            return Balance(spending, saving, (budget - saving.energy) / (spending.energy - saving.energy))
        if spending is None and step >= 5:
            price = 0.0  # The budget may be slack.
            continue
        # Newton can crawl at low SNR, where switching on is nearly a jump; then every other step bisects.
        if response.energy > 0 and price > 0 and (step < 10 or step % 2):
            price = _newton_price(envelope, response, budget)
        if not low < price < high:
            price = _between(low, high)
    raise AssertionError("unreachable")


def _between(low: float, high: float) -> float:
    if low == 0:
        return high / 64
    return math.sqrt(low) * math.sqrt(high) if high > 2 * low else low + (high - low) / 2


def _newton_price(envelope: Envelope, response: Purchase, budget: float) -> float:
    """Solve for the budget, with a power law for the smooth part of the energy and the known jumps at thresholds."""
    price, energy, elasticity = response.price, response.energy, max(response.elasticity(), EXACT)
    sign = 1 if energy > budget else -1

    def smooth_root(target: float) -> float:
        return price * math.exp(min(max(math.log(energy / target) / elasticity, -3), 3))

    reach = smooth_root(budget)
    low, high = sorted((price, reach))
    later = envelope.threshold[1:]  # Switching on makes no jump, since τ0 starts from 0.
    crossed = np.flatnonzero((later > low) & (later <= high)) + response.epochs
    crossed = crossed[np.argsort(sign * envelope.threshold.take(crossed))]
    thresholds, snr = envelope.threshold.take(crossed), envelope.snr.take(crossed)
    before, after = (
        envelope.power.take(at) * snr / (snr + envelope.total.take(at)) for at in (crossed, crossed + response.epochs)
    )
    jumped = np.append(0.0, np.cumsum(after - before)) / response.epochs
    left = sign * (energy * np.exp(elasticity * np.log(price / thresholds)) - budget)
    passed = int(np.count_nonzero(left > jumped[1:]))
    if passed < crossed.size and left[passed] > jumped[passed]:
        root = float(thresholds[passed])
    else:
        root = smooth_root(max(budget + sign * float(jumped[passed]), TINY))
    return root if root != price else math.nextafter(price, sign * math.inf)
