"""Clocks, and the setting that the benchmarks share."""

import time

import numpy as np

from tests.helpers import channel
from wpcn_sim.core.channel.fading import Rayleigh

EPOCHS = 10_000


def draw(epochs=EPOCHS, users=5, block=0):
    return channel(Rayleigh(), (1e-6,) * users, seed=1, epochs=epochs).gains(block)[0].T


def timed(work, clock=time.perf_counter):
    start = clock()
    result = work()
    return clock() - start, result


def medians(rounds, **works):
    """The works take turns, so that a slow spell of the machine hits them all. Each turn is warmed by one call."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            work()
            times[name].append(timed(work)[0])
    return {name: float(np.median(values)) for name, values in times.items()}


def at_most(work, ratio, most):
    return work, f"≤ {most}×", f"{ratio:.{2 if ratio < 2 else 1}f}×", ratio <= most
