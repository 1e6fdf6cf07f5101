"""The solver on one core, at K = 5, P_avg = 3 W and P_M = 45 W."""

import time

import numpy as np

import wpcn_sim as w
from tests.helpers import LIMITS, PAPER, user_rates
from tests.oracles import convex_program
from wpcn_sim.core.channel import RandomChannel, Rayleigh

EPOCHS = 10_000


def draw(epochs=EPOCHS, users=5, block=0):
    return RandomChannel(Rayleigh(), (1e-6,) * users, seed=1, epochs=epochs).gains(block).T


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def medians(rounds, **works):
    """The works take turns, so that a slow spell of the machine hits them all. Each turn is warmed by one call."""
    times = {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            work()
            times[name].append(timed(work)[0])
    return {name: float(np.median(values)) for name, values in times.items()}


def tables():
    """61 points from -30 to 0 dBm: the stand-in's formula, and a sagging, noisy curve like a real rectenna's."""
    x = np.geomspace(1e-6, 1e-3, 61)
    u = 0.2 * x / 9.2e-6
    noise = 1 + 0.02 * np.random.default_rng(0).standard_normal(61)
    return w.Table(x, 9.2e-6 * u / (1 + u**4) ** 0.25), w.Table(
        x, 0.35 * x * noise / (1 + (1e-5 / x) ** 2) / (1 + x / 5e-4)
    )


def measure():
    gains, longer, wider = draw(), draw(10 * EPOCHS), draw(users=50)
    smooth, rough = tables()
    blocks = iter(range(1, 10**6))
    t = medians(
        31,
        floor=lambda: draw(block=next(blocks)),
        proposed=lambda: w.allocate(gains, PAPER, **LIMITS),
        smooth=lambda: w.allocate(gains, smooth, **LIMITS),
        rough=lambda: w.allocate(gains, rough, **LIMITS),
        longer=lambda: w.allocate(longer, PAPER, **LIMITS),
        wider=lambda: w.allocate(wider, PAPER, **LIMITS),
        max_min=lambda: w.allocate(gains, PAPER, **LIMITS, objective="max_min"),
    )
    for work, key, objective, score, target in (
        ("Proposed", "proposed", "sum_rate", np.sum, 1000),
        ("Max-min", "max_min", "max_min", np.min, 20),
    ):
        seconds, theirs = timed(lambda goal=objective: convex_program(gains, 0.2, 9.2e-6, **LIMITS, objective=goal))
        error = abs(score(user_rates(gains, PAPER, **LIMITS, objective=objective)[0]) / score(theirs) - 1)
        ratio = seconds / t[key]
        yield (
            f"{work} against CVXPY + Clarabel",
            f"≥ {target:,}× faster" + (", same to 1e-6" if key == "proposed" else ""),
            f"{ratio:,.0f}× ({t[key] * 1e3:.1f} ms against {seconds:.1f} s), same to {error:.0e}",
            ratio >= target and (error <= 1e-6 or key != "proposed"),
        )
    for work, top, bottom, most in (
        ("Proposed against drawing its gains", "proposed", "floor", 15),
        ("`optimal` on a smooth 61-point table against Proposed", "smooth", "proposed", 25),
        ("`optimal` on a rough 61-point table against Proposed", "rough", "proposed", 25),
        ("10× the epochs in one block", "longer", "proposed", 11),
        ("10× the users", "wider", "proposed", 15),
    ):
        yield work, f"≤ {most}×", f"{t[top] / t[bottom]:.1f}×", t[top] <= most * t[bottom]
