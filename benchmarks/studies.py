"""The optima of a user's own study against CVXPY + Clarabel, and the cost of `play`."""

import tracemalloc

import cvxpy as cp
import numpy as np

import wpcn_sim as w
from benchmarks.timing import at_most, draw, faster, medians, timed
from tests.helpers import LIMITS, PAPER, STAND_IN
from tests.oracles import convex_program, semidefinite_program


def _one_realisation(users):
    """Max-min for one epoch on the two-segment curve, built once with parameters. Also a function that sets them."""
    slope, ceiling = cp.Parameter(users, nonneg=True), cp.Parameter(users, nonneg=True)
    charge, energy, slots, snr = (cp.Variable(shape, nonneg=True) for shape in ((), (), users, users))
    constraints = [charge + cp.sum(slots) <= 1, energy <= 3, energy <= 45 * charge]
    constraints += [snr <= slope * energy, snr <= ceiling * charge]
    problem = cp.Problem(cp.Maximize(cp.min(-cp.rel_entr(slots, slots + snr))), constraints)

    def solve(gains):
        slope.value, ceiling.value = 0.2 * gains**2 / 1e-12, 9.2e-6 * gains / 1e-12
        return problem.solve(cp.CLARABEL) / np.log(2)

    return solve


def each_epoch():
    gains, theirs = draw(2048), _one_realisation(5)

    def ours(curve, gains=gains):
        return lambda: w.allocate(gains, curve, **LIMITS, objective="max_min", horizon="epoch")

    logistic, stand_in = w.Logistic(2e-5, 1.5e5, 3e-5), w.read_curve(STAND_IN)
    t = medians(
        5, cvxpy=lambda: list(map(theirs, gains[:100])), two=ours(PAPER), logistic=ours(logistic), table=ours(stand_in)
    )
    error = abs(ours(PAPER, gains[:100])().upper_bound / np.mean(list(map(theirs, gains[:100]))) - 1)
    yield faster("Max-min of each epoch, per realisation", t["two"] / 2048, t["cvxpy"] / 100, 30, error, 1e-5)
    yield at_most("The same on the logistic curve, against two segments", t["logistic"] / t["two"], 10)
    yield at_most("The same on the stand-in, against two segments", t["table"] / t["two"], 10)


def offline():
    def ours(epochs, battery=1e-5, block=0):
        return lambda: w.Block(draw(epochs, block=block), PAPER, **LIMITS, battery=battery).allocate(
            allocator="offline"
        )

    for battery in (2e-6, 1e-5, 5e-5):
        before = medians(3, ours=ours(2048, battery))["ours"]
        seconds, rates = timed(
            lambda b=battery: convex_program(draw(2048), 0.2, 9.2e-6, **LIMITS, storage=True, battery=b)
        )
        mean = (before + medians(3, ours=ours(2048, battery))["ours"]) / 2
        error = abs(ours(2048, battery)().upper_bound / rates.sum() - 1)
        yield faster(f"`offline` with {battery * 1e6:g} µJ, on 2,048 epochs", mean, seconds, 5, error, 1e-4)
    t = medians(3, short=lambda: [ours(2048, block=n)() for n in range(3)], long=ours(20480))
    yield at_most("`offline`, 10× the epochs: time", 3 * t["long"] / t["short"], 15)
    peaks = []
    for epochs in (2048, 20480):
        tracemalloc.start()
        ours(epochs)()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield at_most("`offline`, 10× the epochs: memory", peaks[1] / peaks[0], 11)


def beams():
    """CVXPY gets a block of 60 epochs, since its time for an epoch only grows with the block."""
    scattered = np.random.default_rng(0).normal(size=(2048, 4, 4, 2)) @ [1, 1j]
    vectors = scattered * np.sqrt(5e-4 * np.array([4.0, 6, 8, 12]) ** -3)[:, None]
    for name, curve, saturation in (("linear", w.Linear(0.2), None), ("two-segment", PAPER, 9.2e-6)):
        for objective, horizon in (("sum_rate", "block"), ("max_min", "block"), ("max_min", "epoch")):

            def ours(epochs=2048, curve=curve, keys={"objective": objective, "horizon": horizon}):  # noqa: B006
                return w.Block(harvesters=curve, vectors=vectors[:epochs], beam="optimal", **LIMITS).allocate(**keys)

            problem = semidefinite_program(vectors[:60], 0.2, saturation, objective, horizon == "epoch", **LIMITS)
            seconds, theirs = timed(lambda given=problem: given.solve(cp.CLARABEL))
            short, each = ours(60), medians(3, ours=ours)["ours"] / 2048
            error = abs(short.upper_bound * (1 - short.duality_gap) * np.log(2) / theirs - 1)
            work = f"Optimal beams per epoch, {name}, {objective} over the {horizon}"
            yield faster(work, each, seconds / 60, 10, error, 1e-3)
            yield (
                "The same, against Clarabel's own time",
                "",
                f"{problem.solver_stats.solve_time / 60 / each:.1f}×",
                None,
            )


def play():
    gains, slots = draw(), np.full(5, 0.1)

    def decide(now):
        return w.Decision(6.0, 0.5, slots, slots * 1e-5)

    for name, curve in (("two segments", PAPER), ("a table", w.read_curve(STAND_IN))):
        block = w.Block(gains, curve, **LIMITS, battery=1e-5)
        t = medians(7, played=lambda b=block: b.play(decide), empty=lambda: [decide(None) for _ in gains])
        added = (t["played"] - t["empty"]) / len(gains) * 1e6
        yield f"What `play` adds to an epoch, on {name}", "≤ 30 µs", f"{added:.0f} µs", added <= 30
