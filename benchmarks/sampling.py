"""Efficiency, 1/(variance × CPU time), of `sobol` over `random`, each with its default block."""

import time

import numpy as np

import wpcn_sim as w
from benchmarks.timing import timed
from tests.helpers import ROOT
from wpcn_sim.core.channel.sampling import SAMPLINGS

MAX_MIN = {"name": "Max-min", "allocator": "optimal", "objective": "max_min"}
MAX_MIN["design"] = {"model": "piecewise_linear", "efficiency": 0.2, "saturation": 9.2e-6}


def gains(changes, column="sum_rate", blocks=100):
    """The ratio in each row of Fig. 1b with these changes. Equal block counts give equal factors of Student's t."""
    cost = {}
    for sampling, block in SAMPLINGS.items():
        keys = {"sampling": sampling, "block": block, "epochs": blocks * block, **changes}
        seconds, rows = timed(
            lambda keys=keys: w.run(ROOT / "configs" / "fig1b.yaml", overrides=keys, workers=1), time.process_time
        )
        cost[sampling] = seconds * np.array([row[f"{column}_ci95"] for row in rows]) ** 2
    return cost["random"] / cost["sobol"]


def measure():
    one = {"network.peak_power": 45}
    ring = {"placement": "disc", "from": 5, "to": 15}
    stores = {"schemes": [MAX_MIN | {"allocator": "opportunistic", "objective": "sum_rate"}], "network.battery": 2e-5}
    for work, target, ratios in (
        ("Fig. 1b's points", 300, lambda: gains({})),
        ("the same with K = 20", None, lambda: gains({"network.users": 20}, blocks=50)),
        ("the same with `max_min`", None, lambda: gains({"schemes": [MAX_MIN]}, "objective_value", blocks=30)),
        ("45 W with 4 antennas", None, lambda: gains(one | {"network.antennas": 4})),
        ("45 W with a battery of 20 µJ", None, lambda: gains(one | stores)),
        ("45 W with positions drawn once a block", None, lambda: gains(one | {"network.distance": ring})),
    ):
        found = ratios()
        spread = f" (from {found.min():,.0f} to {found.max():,.0f})" * (found.size > 3)
        median = float(np.median(found))
        yield (
            f"Sobol's efficiency over random: {work}",
            f"median ≥ {target}×" if target else "",
            f"{median:,.{1 if median < 10 else 0}f}×{spread}",
            median >= target if target else None,
        )
