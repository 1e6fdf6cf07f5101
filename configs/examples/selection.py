"""Harvest, then let only the best user send."""

import numpy as np

import wpcn_sim as w


def selection(block: w.Block, *, share: float = 0.1) -> w.Allocation:
    """Charge for `share` of every epoch, as strongly as the budget and the peak allow."""
    epochs, users = block.downlink.shape
    power = min(block.average_power / share, block.peak_power)
    best = (block.uplink * block.harvest(power)).argmax(axis=1)  # The user with the highest SNR in each epoch.
    user_time = np.zeros((epochs, users))
    user_time[np.arange(epochs), best] = 1 - share
    return w.Allocation(np.full(epochs, power), np.full(epochs, share), user_time)
