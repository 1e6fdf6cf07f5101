"""Clocks, and the setting that the benchmarks share."""

import time
from functools import partial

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


def in_turns(rounds, *works):
    """The median of what each work returns. They take turns, so that a slow spell of the machine hits them all."""
    return np.median([[work() for work in works] for _ in range(rounds)], axis=0).tolist()


def medians(rounds, **works):
    """Each work's time, in turns that are each warmed by one call."""

    def warmed(work):
        work()
        return timed(work)[0]

    return dict(zip(works, in_turns(rounds, *(partial(warmed, work) for work in works.values())), strict=True))


def at_most(work, ratio, most):
    return work, f"≤ {most}×", f"{ratio:.{2 if ratio < 2 else 1}f}×", ratio <= most


def faster(work, ours, theirs, target, error, tolerance):
    """Against CVXPY + Clarabel, whose answer must be the same."""

    def shown(seconds):
        scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
        return f"{seconds * scale:.3g} {unit}"

    return (
        f"{work}, against CVXPY",
        f"≥ {target:,}× faster, same to {tolerance:.0e}",
        f"{theirs / ours:,.0f}× ({shown(ours)} against {shown(theirs)}), same to {error:.0e}",
        theirs >= target * ours and error <= tolerance,
    )
