"""The shipped scenarios, simulated afresh, against results/. `make figures` renews that reference."""

import json
import re
from pathlib import Path

import pytest

from tests.helpers import ROOT, cli, read_rows, write_rows
from tests.support.manual import blocks

pytestmark = pytest.mark.usefixtures("here")
LEFT_OUT = {"ppo", "matlab"}  # They need more than this package, so `make figures` leaves them out too.


def scenarios_in(commands):
    return [name for name in re.findall(r"([\w-]+)\.yaml", commands) if name not in LEFT_OUT]


GALLERY = [commands for _, commands in blocks(ROOT / "docs" / "gallery.md") if scenarios_in(commands)]


def simulate(name, *options):
    cli("run --fresh --no-plot", ROOT / "configs" / f"{name}.yaml", *options)
    return f"results/{name}.csv", ROOT / "results" / f"{name}.csv"


def with_baseline_1_raised(path, factor):
    rows = read_rows(path)
    for row in rows:
        if row["scheme"] == "Baseline 1":
            row["sum_rate"] = float(row["sum_rate"]) * factor
    write_rows("changed.csv", rows)
    return "changed.csv"


def test_the_gallery_runs_every_shipped_scenario():
    shipped = [file.stem for file in (ROOT / "configs").rglob("*.yaml") if file.stem not in LEFT_OUT]
    assert sorted(scenarios_in("".join(GALLERY))) == sorted(shipped)


@pytest.mark.slow
@pytest.mark.parametrize("commands", GALLERY, ids=lambda commands: scenarios_in(commands)[0])
def test_the_gallerys_commands_give_the_reference_after_init(commands):
    cli("init")
    for line in commands.splitlines():
        cli(line.removeprefix("wpcn-sim "))
    for name in scenarios_in(commands):
        assert "agree" in cli("compare", f"results/{name}.csv", ROOT / "results" / f"{name}.csv").stdout


@pytest.mark.parametrize("name", ["fig1a", "fig1b"])
def test_another_seed_is_within_the_intervals_but_a_1_percent_change_is_not(name):
    fresh, reference = simulate(name, "--set", "seed=2")
    cli("compare", fresh, reference)
    for factor in (0.99, 1.01):
        report = cli("compare", with_baseline_1_raised(fresh, factor), reference, code=1).stdout
        assert "Baseline 1 at" in report
        assert "Proposed" not in report


@pytest.mark.parametrize("name", ["fig1a", "fig1b"])
def test_the_papers_figures_are_known_to_three_parts_in_10_000(name):
    rows = read_rows(ROOT / "results" / f"{name}.csv")
    assert max(float(row["sum_rate_ci95"]) / float(row["sum_rate"]) for row in rows) <= 3e-4


@pytest.mark.parametrize("factor", [1.01, 1 + 1e-7])
def test_for_the_same_seed_a_small_change_fails_at_every_point(factor):
    reference = ROOT / "results" / "fig1b.csv"
    report = cli("compare", reference, with_baseline_1_raised(reference, factor), code=1).stdout
    assert report.count("Baseline 1 at peak_power_w=") == 10


def test_a_missing_row_fails_either_way_round():
    reference = ROOT / "results" / "fig1b.csv"
    write_rows("fewer.csv", read_rows(reference)[:-1])
    for pair in ((reference, "fewer.csv"), ("fewer.csv", reference)):
        assert "Baseline 2 at peak_power_w=50: missing from fewer.csv" in cli("compare", *pair, code=1).stdout


@pytest.mark.parametrize(
    ("scheme", "factor", "agrees"),
    [("Opportunistic", 1 + 2e-5, True), ("Opportunistic", 1.002, False), ("Spend at once", 1 + 2e-5, False)],
)
def test_only_a_scheme_that_saves_energy_may_differ_as_between_processors(scheme, factor, agrees):
    reference = ROOT / "results" / "battery.csv"
    rows = read_rows(reference)
    row = next(row for row in rows if row["scheme"] == scheme)
    row["rate_user_1"] = float(row["rate_user_1"]) * factor
    write_rows("changed.csv", rows)
    assert ("agree" in cli("compare changed.csv", reference, code=0 if agrees else 1).stdout) == agrees


@pytest.mark.parametrize(("package", "agrees"), [("wpcn-sim", True), ("numpy", True), ("matplotlib", False)])
def test_a_search_may_take_another_path_only_in_another_release(package, agrees):
    reference = ROOT / "results" / "near-far.csv"
    rows = read_rows(reference)
    searched = max(rows, key=lambda row: float(row["duality_gap"] or 0))
    searched["rate_user_1"] = float(searched["rate_user_1"]) * (1 + 1e-5)
    write_rows("changed.csv", rows)
    record = json.loads(reference.with_suffix(".json").read_text(encoding="utf-8"))
    record["versions"][package] = "0.9.0"
    Path("changed.json").write_text(json.dumps(record), encoding="utf-8")
    cli("compare changed.csv", reference, code=0 if agrees else 1)
