"""A policy that watches its batteries: the emptier one is, the more its energy is worth."""

import numpy as np

import wpcn_sim as w

STEPS = 12


def watchful(block: w.Block, *, worth: float = 2e5, slope: float = 0.5, price: float = 0.15) -> w.Allocation:
    """`worth` is of a joule in a half-full battery, and `price` of a joule from the BS, in nats."""
    size, step = block.battery, block.epoch_duration / STEPS
    knees = np.array([curve.saturation / curve.efficiency for curve in block.harvesters])

    def decide(now):
        x = now.uplink / block.noise_power
        powers = np.minimum(knees / now.downlink, block.peak_power)  # Each puts one user on its knee.
        offers, costs = now.harvest(powers) * step, price * step * powers
        gained, spent, charged = np.zeros_like(x), np.zeros_like(x), []
        for _ in range(STEPS):  # Each step goes to charging or to one user, whichever pays more.
            level = now.level + gained - spent
            value = worth * np.exp(slope * (0.5 - level / size))
            fitting = np.minimum(offers, size - now.level - gained)
            charging = fitting @ value - costs
            energy = np.minimum(np.maximum(1 / value - 1 / x, 0) * step, level)  # Water-filling.
            sending = step * np.log1p(x * energy / step) - value * energy
            best, user = charging.argmax(), sending.argmax()
            if charging[best] > max(sending[user], 0):
                gained += fitting[best]
                charged.append(powers[best])
            else:
                spent[user] += energy[user]
        share, spent = len(charged) / STEPS, np.maximum(spent, 0)
        slots = (1 - share) * x * spent / ((x * spent).sum() or 1)
        return w.Decision(sum(charged) / len(charged) if charged else 0.0, share, slots, spent)

    return block.play(decide)
