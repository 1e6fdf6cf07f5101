"""Edge computing: each user either sends its task to a server at the BS, or computes by itself.

The model and its constants are those of Bi and Zhang, IEEE Trans. Wireless Commun. 17(6), 2018.
"""

import numpy as np

import wpcn_sim as w

BANDWIDTH = 2e6  # Hz
OVERHEAD = 1.1  # Bits sent for each bit of the task.
CYCLES_PER_BIT = 100
CHIP = 1e-26  # At f cycles a second, the processor draws CHIP·f³ watts.


def bits(outcome: w.Outcome) -> np.ndarray:
    """(M, K) bits a second. A user with a slot offloads, and one without runs its processor on all it harvested."""
    offloaded = BANDWIDTH / OVERHEAD * outcome.rates
    power = outcome.harvested / outcome.block.epoch_duration
    computed_locally = np.cbrt(power / CHIP) / CYCLES_PER_BIT
    return np.where(outcome.allocation.user_time > 0, offloaded, computed_locally)


def computed_bits(outcome: w.Outcome, *, weights: list[float] | float = 1.0) -> np.ndarray:
    """The measure: the users' weighted sum in each epoch."""
    return (bits(outcome) * weights).sum(axis=1)


def strongest_offload(block: w.Block, *, offloaders: int) -> w.Allocation:
    """The scheme: so many of the strongest users offload, and each epoch takes the best of 50 charging shares."""
    epochs = len(block.downlink)
    power = np.full(epochs, block.average_power)
    strength = block.uplink * block.harvest(power)  # (M, K)
    rank = np.argsort(np.argsort(-strength))
    sending = np.where(rank < offloaders, strength, 0.0)
    slots = sending / np.maximum(sending.sum(axis=1, keepdims=True), 1e-300)  # All who send get one SNR.

    def charging_for(share: np.ndarray) -> w.Allocation:
        return w.Allocation(power, share, (1 - share)[:, None] * slots)

    shares = np.linspace(0.02, 1 if offloaders == 0 else 0.99, 50)
    totals = [computed_bits(w.Outcome(block, charging_for(np.full(epochs, share)))) for share in shares]
    return charging_for(shares[np.argmax(totals, axis=0)])
