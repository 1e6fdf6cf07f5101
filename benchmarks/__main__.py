"""`make bench`: every speed and memory figure, measured side by side. `make bench ONLY=solver` runs one part."""

import platform
import sys

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import runs, solver
from wpcn_sim.simulation.processes import available_cores

PARTS = {"solver": solver.measure, "scaling": runs.scaling, "memory": runs.memory, "commands": runs.commands}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
print(f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n")
print("| Work | Target | Measured | Met |\n|---|---|---|---|")
with threadpool_limits(1):
    for part in sys.argv[1:] or PARTS:
        for work, target, measured, met in PARTS[part]():
            print(f"| {work} | {target} | {measured} | {'yes' if met else 'NO'} |", flush=True)
