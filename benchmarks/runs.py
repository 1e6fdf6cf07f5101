"""Whole commands, each in a new process and with --fresh."""

import statistics
import subprocess
import tempfile
import time
from contextlib import suppress

import psutil

from tests.helpers import COMMAND, ROOT

ONE_POINT = ["--no-plot", "--set", "network.peak_power=45"]


def measured(*arguments, watch=False):
    """The command's wall time, and with `watch` the peak resident memory of its largest process, in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while watch and process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(each.memory_info().rss for each in (process, *process.children())))
        time.sleep(0.01)
    if process.wait():
        raise RuntimeError(f"wpcn-sim {arguments} failed")
    return time.perf_counter() - start, peak / 1e6


def run(name, *options, watch=False):
    with tempfile.TemporaryDirectory() as out:
        return measured("run", ROOT / "configs" / f"{name}.yaml", "--fresh", "--out", out, *options, watch=watch)


def scaling():
    def seconds(epochs, workers):
        return run("fig1b", *ONE_POINT, "--set", f"epochs={epochs}", "--workers", workers)[0]

    rounds = [(seconds(5e7, 1), seconds(5e7, 2), seconds(5e6, 1)) for _ in range(3)]
    one, two, short = (statistics.median(times) for times in zip(*rounds, strict=True))
    yield "10× the epochs in a run", "≤ 11×", f"{one / short:.1f}×", one <= 11 * short
    yield "2 workers against 1", "≥ 1.7×", f"{one / two:.2f}× ({two:.0f} s against {one:.0f} s)", one >= 1.7 * two


def memory():
    small, large = (run("fig1b", *ONE_POINT, "--set", f"epochs={n}", "--workers", 2, watch=True)[1] for n in (1e6, 1e8))
    yield (
        "Peak memory of a process, 1e8 epochs against 1e6",
        "≤ 1.10×, < 300 MB",
        f"{large / small:.2f}× ({large:.0f} MB)",
        large <= 1.1 * small and large < 300,
    )


def commands():
    """Where the target says "about", up to a tenth more counts as met."""
    both = statistics.median(run("fig1a")[0] + run("fig1b")[0] for _ in range(5))
    yield "Fig. 1a and 1b, drawn, on all cores", "about 6 s", f"{both:.1f} s", both <= 6.6
    every = sum(run(file.stem)[0] for file in (ROOT / "configs").glob("*.yaml"))
    with tempfile.TemporaryDirectory() as out:
        every += measured("plot", ROOT / "results" / "fig1a.csv", ROOT / "results" / "fig1b.csv", "--out", out)[0]
    yield "The commands of `make figures`", "≤ 60 s", f"{every:.0f} s", every <= 60
    helped = statistics.median(measured("--help")[0] for _ in range(9))
    yield "`wpcn-sim --help`", "about 0.2 s", f"{helped:.2f} s", helped <= 0.22
