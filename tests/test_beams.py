"""Optimal energy beams."""

import json

import cvxpy as cp
import numpy as np
import pytest

import wpcn_sim as w
from tests.helpers import AWKWARD, LIMITS, PAPER, STAND_IN, cli, read_rows, refusal, scenario
from tests.oracles import semidefinite_program
from tests.test_each_epoch import SCORES, goal
from wpcn_sim.core.solver.beams.tangents import Hull

pytestmark = pytest.mark.usefixtures("here")
BEAMED = {"network.antennas": 3, "network.beam": "optimal", "epochs": 60, "block": 60}


def vectors(distances=(4, 7, 10), epochs=8, antennas=3, seed=0):
    scattered = np.random.default_rng(seed).normal(size=(epochs, len(distances), antennas, 2)) @ [1, 1j]
    return scattered * np.sqrt(5e-4 * np.array(distances, dtype=float) ** -3)[:, None]


def solved(channels, curve=PAPER, beam="optimal", objective="sum_rate", horizon="block", network=None, **keys):
    block = w.Block(harvesters=curve, vectors=channels, beam=beam, **LIMITS | (network or {}))
    found = block.allocate(horizon=horizon, **goal(objective), **keys)
    rates = block.rates(found)
    return SCORES[objective](rates if horizon == "epoch" else rates.mean(axis=0)).mean(), found


@pytest.mark.parametrize(("saturation", "antennas", "circuit_power"), [(9.2e-6, 2, 0), (9.2e-6, 4, 5e-6), (None, 3, 0)])
@pytest.mark.parametrize("horizon", ["block", "epoch"])
@pytest.mark.parametrize("objective", ["sum_rate", "max_min"])
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_it_is_within_a_thousandth_of_the_semidefinite_program(objective, horizon, saturation, antennas, circuit_power):
    channels, curve = vectors(epochs=4, antennas=antennas), PAPER if saturation else w.Linear(0.2)
    ours, found = solved(
        channels, curve, objective=objective, horizon=horizon, network={"circuit_power": circuit_power}
    )
    problem = semidefinite_program(channels, 0.2, saturation, objective, horizon == "epoch", circuit_power, **LIMITS)
    theirs = problem.solve(cp.CLARABEL) / np.log(2)
    assert (1 - 1e-3) * found.upper_bound <= ours <= theirs * (1 + 2e-5) <= found.upper_bound * (1 + 4e-5)


@pytest.mark.parametrize("curve", [PAPER, w.Linear(0.2), AWKWARD["fractional"]], ids=repr)
def test_one_user_gets_the_matched_filter(curve):
    channels = vectors([9])
    matched = w.allocate((abs(channels) ** 2).sum(axis=2), curve, **LIMITS).upper_bound
    ours, found = solved(channels, curve)
    assert (ours, found.beam.shape) == (pytest.approx(matched, rel=1e-6), (8, 3, 1))


@pytest.mark.parametrize(
    "keys", [{}, {"allocator": "fixed_power"}, {"allocator": "fixed_power", "harvest_time": 0.3}], ids=str
)
@pytest.mark.parametrize("objective", SCORES)
def test_on_a_concave_table_with_its_own_uplink_every_objective_reaches_its_bound(objective, keys):
    network = {"uplink": (abs(vectors(seed=1)) ** 2).sum(axis=2), "circuit_power": 1e-6}
    for horizon in ("block", "epoch"):
        ours, found = solved(
            vectors(), w.read_curve(STAND_IN), objective=objective, horizon=horizon, network=network, **keys
        )
        assert 1 - 1e-3 <= ours / found.upper_bound <= 1


def test_max_min_converges_where_energy_and_not_time_limits_the_rates():
    keys = {"objective": "max_min", "horizon": "epoch", "network": {"circuit_power": 1e-4}}
    ours, found = solved(vectors((5, 12, 20)), **keys)
    assert (ours > 1.5 * solved(vectors((5, 12, 20)), beam="isotropic", **keys)[0], found.duality_gap < 1e-3) == (
        True,
        True,
    )


@pytest.mark.parametrize("curve", AWKWARD.values(), ids=AWKWARD)
def test_on_any_curve_no_fixed_beam_does_better_and_the_tangents_lie_above_it(curve):
    for keys in ({"objective": "max_min", "horizon": "epoch"}, {"allocator": "fixed_power", "power": 20}):
        ours, found = solved(vectors(antennas=4), curve, **keys)
        fixed = max(solved(vectors(antennas=4), curve, beam, **keys)[0] for beam in ("eigen", "isotropic"))
        assert fixed * (1 - 1e-6) <= ours <= found.upper_bound
    x, slopes = np.geomspace(1e-9, 1e-2, 5000), np.geomspace(1e-4, 1, 30)
    exact = (curve(x) - slopes[:, None] * x).max(axis=1).clip(0)
    above = Hull(curve).intercept(slopes, np.full(30, 1e-2))
    assert (exact <= above).all()
    assert above == pytest.approx(exact, abs=5e-3 * curve(x).max())


def test_a_run_names_the_scope_scores_on_the_true_curve_and_inspects_each_schemes_gains():
    changes = BEAMED | {"schemes": ["optimal", "baseline1", "baseline2"], "network.distance": [4, 8]}
    rows = w.run(scenario(), overrides=changes, out="o", inspect=1, plot=False)
    eigen = w.run("s.yaml", overrides=changes | {"network.beam": "eigen"})
    assert rows[0]["bound_scope"] == "no carry-over with any beam"
    assert rows[0]["sum_rate"] > eigen[0]["upper_bound"] > rows[1]["sum_rate"]
    assert rows[2]["sum_rate"] == eigen[2]["sum_rate"]
    epochs = read_rows("o/s-epochs.csv")[:60]
    gain, power, time, slot, rate, uplink = (
        np.array([float(epoch[name]) for epoch in epochs])
        for name in ("gain_user_2", "bs_power_w", "harvest_time", "time_user_2", "rate_user_2", "uplink_gain_user_2")
    )
    assert rate == pytest.approx(slot * np.log2(1 + uplink / 1e-12 * PAPER(gain * power) * time / slot))


def test_an_own_scheme_may_return_a_beam_which_a_fixed_beams_bound_does_not_cover():
    def first_user(block, size=1.0):
        beam = block.vectors[:, 0] * size / np.linalg.norm(block.vectors[:, 0], axis=1, keepdims=True)
        return w.Allocation(np.ones(60), np.full(60, 0.5), np.full((60, 2), 0.25), beam=beam)

    changes = BEAMED | {"network.beam": "eigen"}
    rows = w.run(
        scenario(), overrides=changes, schemes={"M": lambda block: first_user(block)}, out="o", inspect=1, plot=False
    )
    epoch = read_rows("o/s-epochs.csv")[-1]
    assert (float(epoch["gain_user_1"]), rows[2]["below_bound"]) == (
        pytest.approx(float(epoch["uplink_gain_user_1"])),
        None,
    )
    with pytest.raises(w.InputError, match="norm must be at most 1"):
        w.run("s.yaml", overrides=changes, schemes={"M": lambda block: first_user(block, 1.1)})


def test_fairness_with_a_fixed_beam_gets_a_note_and_what_is_not_solved_is_refused():
    scenario(("allocator: proposed", "allocator: optimal, objective: max_min"), ("users: 2", "users: 2\n  antennas: 2"))
    assert "`network.beam: optimal`" in cli("run --no-plot s.yaml --set epochs=20").stderr
    assert "beam" not in cli("run --no-plot s.yaml --set epochs=20 --set network.beam=optimal").stderr
    for scheme, what in (("offline", "batteries"), ("{allocator: optimal, access: noma}", "`access: noma`")):
        said = refusal("run s.yaml --set network.beam=optimal --set network.battery=1 --set", f"schemes=[{scheme}]")
        assert f"not solved for an optimum with {what}" in said


def test_the_outside_answers(data):
    studies = json.loads((data / "reference" / "studies.json").read_text())
    for case in studies["beams"]:
        common = case["objective"] == "common_rate"
        keys = {"objective": "max_min", "horizon": "epoch"} if common else {"objective": case["objective"]}
        keys |= {"allocator": "fixed_power"} if case["fixed_power"] else {}
        ours, found = solved(np.array(studies["vectors"]) @ [1, 1j], w.PiecewiseLinear(0.2, case["saturation"]), **keys)
        assert (ours, found.upper_bound >= case["value"] * (1 - 1e-5)) == (pytest.approx(case["value"], rel=1e-3), True)
