"""A scheme that hands each block to the function in my_scheme.m, in MATLAB or Octave. You need edit only that file."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.io import loadmat, savemat

import wpcn_sim as w

HERE = Path(__file__).parent
COPIED = (".m", ".mat", ".csv", ".txt")
COMMANDS = {"matlab": ["-batch"], "octave-cli": ["--norc", "--quiet", "--eval"]}
FIELDS = ("downlink", "uplink", "vectors", "uplink_vectors", "noise_power", "average_power", "peak_power")
FIELDS += ("circuit_power", "battery", "epoch_duration", "amplifier_efficiency", "static_power")
SCRIPT = "b = load('block.mat'); rng(b.seed); plan = my_scheme(b); save('-v7', 'plan.mat', '-struct', 'plan')"


def in_matlab(block, *, parameter: float = 0):
    """`parameter` is passed on, so that a scenario can set it or sweep it."""
    given = {name: [] if getattr(block, name) is None else getattr(block, name) for name in FIELDS}
    given["curve_input"] = np.append(0, np.logspace(-12, 2, 14_001))
    given["curve_output"] = [curve(given["curve_input"]) for curve in block.harvesters]
    given |= {"links": block.links, "parameter": parameter, "seed": float(block.rng.integers(2**32))}

    with TemporaryDirectory() as name:
        folder = Path(name)
        for file in HERE.iterdir():
            if file.suffix in COPIED:  # Python reads them, so the checkpoint sees an edit.
                (folder / file.name).write_bytes(file.read_bytes())
        savemat(folder / "block.mat", given)
        call_my_scheme(folder)
        plan = loadmat(folder / "plan.mat")

    if missing := {"bs_power", "harvest_time", "user_time"} - set(plan):
        raise w.InputError(f"my_scheme.m returned no plan.{min(missing)}; set it")
    times = (plan["bs_power"].ravel(), plan["harvest_time"].ravel(), plan["user_time"])
    return w.Allocation(*times, user_energy=plan.get("user_energy"), beam=plan.get("beam"))


def call_my_scheme(folder):
    program = next(filter(shutil.which, COMMANDS), None)
    if program is None:
        raise w.InputError("neither `matlab` nor `octave-cli` was found; install one, and put its folder on the PATH")
    command = [shutil.which(program), *COMMANDS[program], SCRIPT]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if ended.returncode:
        raise w.InputError(f"my_scheme.m failed in {program}:\n{ended.stdout}{ended.stderr}".strip())
    print(ended.stdout, end="")
