"""A separate uplink, bandwidth, circuit power, antennas, the common rate and equal time."""

import json
import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import wpcn_sim as w
from tests.helpers import (
    AWKWARD,
    LIMITS,
    PAPER,
    ROOT,
    assert_feasible,
    channel,
    five_users,
    rayleigh,
    read_rows,
    scenario,
    stored_optimum,
    user_rates,
)
from tests.oracles import convex_program
from wpcn_sim.core.channel import beams
from wpcn_sim.core.channel.fading import Nakagami, Rayleigh, Rician
from wpcn_sim.core.solver.lambert import drained_log_gain
from wpcn_sim.scenario.load import load

DOWN, UP = (rayleigh(30, 3, seed) * [3, 1, 0.4] for seed in (1, 2))
WEIGHTS = [1, 2, 3]
pytestmark = pytest.mark.usefixtures("here")


def score(objective, rates, weights=WEIGHTS):
    """From (M, K) rates, or from the users' means."""
    means = np.atleast_2d(rates).mean(axis=0)
    if objective == "common_rate":
        return np.atleast_2d(rates).min(axis=1).mean()
    by_name = {"sum_rate": np.sum, "max_min": np.min, "proportional_fair": stats.gmean}
    return means @ weights if objective == "weighted" else by_name[objective](means)


def solved(down, curve, storage=False, **keys):
    allocation = stored_optimum(down, curve, **keys) if storage else w.allocate(down, curve, **keys)
    scoring = {key: keys[key] for key in ("noise_power", "uplink_gains", "circuit_power") if key in keys}
    return w.rates(allocation, down, curve, **scoring, battery=math.inf if storage else None), allocation


def test_the_reference_optima(data):
    reference = json.loads((data / "reference" / "networks.json").read_text(encoding="utf-8"))
    down = np.array(reference["downlink"])
    up = np.array(reference["uplink"])
    for case in reference["cases"]:
        keys = {key: value for key, value in case.items() if key != "value"}
        limits = {"noise_power": 1e-12} if "fixed_power" in case else LIMITS
        rates, _ = solved(down, PAPER, uplink_gains=up, **limits, **keys)
        assert score(case["objective"], rates, case.get("weights")) == pytest.approx(case["value"], rel=2e-5), case


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("circuit_power", [0, 1e-6, [2e-5, 0, 1e-7]], ids=str)
@pytest.mark.parametrize("objective", ["sum_rate", "weighted", "max_min", "proportional_fair"])
def test_the_optimum_is_cvxpys(objective, circuit_power, storage):
    keys = LIMITS | {"uplink_gains": UP, "circuit_power": circuit_power, "objective": objective, "storage": storage}
    keys["weights"] = WEIGHTS if objective == "weighted" else None
    rates, allocation = solved(DOWN, PAPER, **keys)
    theirs = score(objective, convex_program(DOWN, 0.2, 9.2e-6, **keys))
    assert score(objective, rates) == pytest.approx(theirs, rel=2e-5)
    assert allocation.upper_bound == pytest.approx(theirs, rel=2e-5)
    assert score(objective, rates) <= allocation.upper_bound
    assert_feasible(allocation, **LIMITS, circuit_power=storage or circuit_power)


@pytest.mark.parametrize("circuit_power", [0, 1e-6])
@pytest.mark.parametrize("objective", ["sum_rate", "max_min", "common_rate"])
def test_the_optimum_at_a_fixed_power_is_cvxpys(objective, circuit_power):
    keys = {"noise_power": 1e-12, "fixed_power": 9, "uplink_gains": UP, "circuit_power": circuit_power}
    rates, _ = solved(DOWN, PAPER, objective=objective, **keys)
    theirs = convex_program(DOWN, 0.2, 9.2e-6, average_power=None, objective=objective, **keys)
    if objective == "common_rate":
        assert np.ptp(rates, axis=1).max() < 1e-9
    assert score(objective, rates) == pytest.approx(score(objective, theirs), rel=1e-4)


@pytest.mark.parametrize("curve", AWKWARD)
@pytest.mark.parametrize("storage", [False, True])
def test_any_curve_is_certified_with_circuit_power_and_a_separate_uplink(curve, storage):
    keys = LIMITS | {"uplink_gains": rayleigh(2000, 3, 5), "circuit_power": 1e-6, "storage": storage}
    rates, allocation = solved(rayleigh(2000, 3), AWKWARD[curve], **keys)
    assert allocation.upper_bound * (1 - 1e-5) <= score("sum_rate", rates) <= allocation.upper_bound
    assert score("sum_rate", solved(rayleigh(2000, 3), PAPER, **keys)[0]) != score("sum_rate", rates)


@pytest.mark.parametrize("curve", [PAPER, AWKWARD["logistic"]])
@pytest.mark.parametrize("scales", [[1], [1, 1, 1], [1e3, 1, 1e-2]], ids=str)
def test_the_common_rate_is_max_min_over_one_epoch(curve, scales):
    gains = rayleigh(5, len(scales)) * scales
    keys = {"noise_power": 1e-12, "fixed_power": 10}
    each = [user_rates(row[None], curve, objective="max_min", **keys)[0].min() for row in gains]
    assert solved(gains, curve, objective="common_rate", **keys)[0].min(axis=1) == pytest.approx(each, rel=1e-7)


@pytest.mark.parametrize("drain", [0, 1e-12, 1e-4, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 7, 1e9])
def test_the_snr_with_circuit_power_is_mpmaths(drain):
    levels = np.array([1e-9, 1e-3, 0.4, 3, 40])
    with mpmath.workdps(50):
        exact = [1 + x + mpmath.lambertw((mpmath.mpf(drain) - 1) * mpmath.exp(-1 - x)) for x in map(mpmath.mpf, levels)]
    exact = np.array([float(value.real) for value in exact])
    for guess in (None, *(exact * factor for factor in (1 + 1e-6, 1.01, 0.7, 20))):
        assert drained_log_gain(levels, np.full(5, float(drain)), guess) == pytest.approx(exact, rel=1e-10)


def test_scoring_charges_circuit_power_and_a_user_who_cannot_pay_sends_nothing():
    allocation = w.Allocation([2.0], [0.5], [[0.25, 0.25]])
    keys = {"noise_power": 1e-12, "uplink_gains": [[3e-6, 3e-6]], "circuit_power": [1e-6, 3e-6]}
    assert w.rates(allocation, [[1e-6, 1e-6]], w.Linear(0.5), **keys)[0] == pytest.approx([0.25 * np.log2(4), 0])


@pytest.mark.parametrize(
    ("changes", "rate"),
    [
        ({"channel.uplink": "independent", "epochs": 2**17}, 1.682),
        ({"network.circuit_power": "1 uW"}, 1.8755),
        ({"network.antennas": 4, "epochs": 2**17}, 3.974),
        ({"network.antennas": 4, "network.beam": "isotropic", "epochs": 2**17}, 3.583),
    ],
    ids=str,
)
def test_long_run_sum_rates(changes, rate):
    assert five_users(changes)[0]["sum_rate"] == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize(("watts", "best", "common"), [(0.01, 1.532, 0.2427), (0.1, 3.289, 0.7539)])
def test_ju_and_zhangs_setting(watts, best, common):
    rows = read_rows(ROOT / "results" / "ju-zhang.csv")
    at = {row["scheme"]: row for row in rows if math.isclose(float(row["average_power_w"]), watts)}
    assert float(at["Best sum"]["sum_rate"]) == pytest.approx(best, rel=1e-3)
    assert float(at["Common rate"]["min_rate"]) == pytest.approx(common, rel=1e-3)
    assert float(at["Best sum"]["sum_throughput_bps"]) == pytest.approx(best * 1e6, rel=1e-3)


def test_a_density_and_a_gap_are_one_noise_power():
    density = {"network.noise_power": "-156 dBm/Hz", "network.bandwidth": "1 MHz", "network.snr_gap": "6 dB"}
    assert w.run(scenario(), overrides=density)[0]["sum_rate"] == pytest.approx(w.run("s.yaml")[0]["sum_rate"])


def test_equal_time_and_a_power_beacon_have_their_closed_form():
    uplink = {"distance": "20 m", "path_loss_exponent": 2}
    changes = {"channel": {"fading": "none", "uplink": uplink}, "schemes": [{"allocator": "equal_time", "power": 6}]}
    (row,) = w.run(scenario(), overrides=changes)
    assert row["sum_rate"] == pytest.approx(2 / 3 * np.log2(1 + 1e-3 / 400 / 1e-12 * 0.2 * 6e-6), rel=1e-12)
    assert row["harvest_time"] == pytest.approx(1 / 3)
    assert row["harvested_power_w"] == pytest.approx(2 * 0.2 * 6e-6 / 3)


def test_an_uplink_trace_is_used_and_shown_by_inspect():
    np.save("down.npy", DOWN)
    np.save("up.npy", UP)
    changes = {"network.users": 3, "channel": {"trace": "down.npy", "uplink": {"trace": "up.npy"}}}
    row = w.run(scenario(), overrides=changes, out="out", inspect=1, plot=False)[0]
    assert row["sum_rate"] == pytest.approx(convex_program(DOWN, 0.2, 9.2e-6, **LIMITS, uplink_gains=UP).sum(), 1e-6)
    first = read_rows("out/s-epochs.csv")[0]
    assert float(first["gain_user_2"]) == DOWN[0, 1]
    assert float(first["uplink_gain_user_2"]) == UP[0, 1]


@pytest.mark.filterwarnings("ignore:.*leaves out")
def test_an_independent_uplink_shares_the_places_and_an_own_scheme_sees_it():
    seen = []

    def mine(gains, limits):
        seen.append((gains, limits.uplink_gains))
        more = {"uplink_gains": limits.uplink_gains, "circuit_power": limits.circuit_power}
        return w.allocate(gains, PAPER, **vars(limits), **more)

    changes = {"network.distance": {"placement": "uniform", "from": 2, "to": 20}, "network.circuit_power": "1 uW"}
    changes |= {"channel": {"uplink": "independent", "shadowing": "6 dB"}, "block": 1000, "epochs": 2000}
    with pytest.warns(w.ResultWarning, match="drawn only 2"):
        rows = w.run(scenario(), overrides=changes, schemes={"Mine": mine})
    assert rows[2]["sum_rate"] == pytest.approx(rows[0]["sum_rate"], rel=1e-12)
    for down, up in seen:
        assert down.mean(axis=0) == pytest.approx(up.mean(axis=0), rel=0.2)
        assert abs(np.corrcoef(down[:, 0], up[:, 0])[0, 1]) < 0.1


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("fading", "law"),
    [
        (Rayleigh(), stats.gamma(4)),
        (Rician(3), stats.ncx2(8, 24, scale=1 / 8)),
        (Nakagami(2), stats.gamma(8, scale=0.5)),
    ],
)
def test_four_antennas_combine_to_their_distribution_and_one_user_gets_the_whole_beam(fading, law, sampling):
    down, up, *_ = channel(fading, (1.0,), 1, 4096, sampling=sampling, antennas=4).gains(0)
    assert stats.kstest(up[0], law.cdf).pvalue > 0.001
    assert down == pytest.approx(up)
    isotropic = channel(fading, (1.0,), 1, 4096, sampling=sampling, antennas=4, beam="isotropic").gains(0).downlink
    assert isotropic == pytest.approx(up / 4)


@pytest.mark.parametrize(("antennas", "users"), [(2, 5), (6, 3)])
def test_the_eigen_beam_is_the_principal_eigenvector(antennas, users):
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(antennas, users, 4, 2)) @ [1, 1j]
    uplink = rng.random((users, 4))
    for epoch, found in enumerate(beams.eigen(vectors, uplink).T):
        h = vectors[:, :, epoch].T
        beam = np.linalg.svd(sum(g * np.outer(k, k.conj()) for g, k in zip(uplink[:, epoch], h, strict=True)))[0][:, 0]
        assert found == pytest.approx([abs(np.vdot(k, beam)) ** 2 for k in h])


def test_one_antenna_changes_nothing_and_more_name_their_beam_in_the_bound():
    assert w.run(scenario(), overrides={"network.antennas": 1, "network.beam": "isotropic"}) == w.run("s.yaml")
    assert (
        w.run("s.yaml", overrides={"network.antennas": 2})[0]["bound_scope"]
        == "no carry-over with the eigen beam and TDMA"
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schemes": [{"allocator": "opportunistic", "objective": "common_rate"}]}, "batteries.*`objective: max_min`"),
        ({"schemes": ["opportunistic"]}, "set `network.battery`"),
        ({"network.antennas": 2, "channel.fading": "none"}, "network.antennas: can't go with `fading: none`"),
        ({"network.antennas": 2, "network.users": 3, "channel.trace": "t.npy"}, "can't go with a `trace`"),
        ({"network.antennas": 1000, "block": 10_000, "epochs": 10_000}, "antennas x users x block is 20,000,000"),
        ({"network.noise_power": "-160 dBm/Hz"}, "needs `network.bandwidth`"),
        ({"network.users": 3, "channel": {"trace": "t.npy", "uplink": "independent"}}, "no fading to draw anew"),
        ({"network.distance": {"placement": "disc", "from": 9, "to": 2}}, "swap them"),
        ({"network.circuit_power": [1e-6] * 3}, "circuit_power.*3.*2 users"),
        ({"relative_to": "Baseline 3"}, "did you mean `Baseline 2`"),
    ],
)
def test_what_is_not_solved_is_refused_by_name(changes, message):
    np.save("t.npy", DOWN)
    with pytest.raises(w.InputError, match=message):
        w.run(scenario(), overrides=changes)


@pytest.mark.parametrize(
    ("key", "column", "values"),
    [
        ("network.circuit_power", "circuit_power_w", ["1 nW", "1 uW"]),
        ("network.snr_gap", "snr_gap", ["0 dB", "3 dB"]),
        ("network.antennas", "antennas", [2, 1]),
        ("channel.uplink", "uplink", ["reciprocal", "independent"]),
        ("channel.uplink.distance", "uplink_distance_m", ["8 m", "20 m"]),
        ("network.battery", "battery_j", ["unlimited", "100 nJ"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*spills")
def test_a_swept_key_gives_the_rows_of_single_runs(key, column, values):
    rows = w.run(scenario(), overrides={"sweep": {key: values}})[::2]
    assert [row["sum_rate"] for row in rows] == [w.run("s.yaml", overrides={key: v})[0]["sum_rate"] for v in values]
    assert next(iter(rows[0])) == column
    assert rows[0]["sum_rate"] > rows[1]["sum_rate"]


def test_a_rician_array_sees_a_plane_wave_from_a_uniform_bearing():
    """Half a wavelength apart, neighbours differ in phase by π·cos(bearing), so their correlation is J0(π)."""
    uniforms = np.random.default_rng(0).random((7, 1, 40_000))
    first, second, third = Rician(1e9).entries(uniforms[:3], uniforms[3:6], uniforms[6])
    assert np.mean(second / first) == pytest.approx(special.j0(np.pi), abs=0.02)
    assert third / second == pytest.approx(second / first, abs=1e-3)


def test_an_uplink_with_its_own_distance_draws_its_own_positions_and_shadowing():
    ring = {"placement": "disc", "from": 2, "to": 12}

    def correlation(distance, channel):
        changes = {"network.distance": distance, "channel": {"fading": "none", "redraw": "epoch", **channel}}
        down, up, *_ = load(scenario(), changes).points[0].channel.gains(0)
        return np.corrcoef(np.log(down).ravel(), np.log(up).ravel())[0, 1]

    assert correlation(ring, {"uplink": "independent"}) == pytest.approx(1)
    assert abs(correlation(ring, {"uplink": {"distance": ring}})) < 0.2
    assert abs(correlation(10, {"shadowing": 4, "uplink": {"distance": 10}})) < 0.2
