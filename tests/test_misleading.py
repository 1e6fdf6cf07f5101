"""Results that could lead a reader astray: fairness over random networks, shares, bands, warnings and stalls."""

import os
import subprocess
import sys

import numpy as np
import pytest

import wpcn_sim as w
from tests.helpers import STAND_IN, cli, five_users, read_rows, refusal, scenario, stored_optimum
from wpcn_sim.core.solver.priced.stored import Stored
from wpcn_sim.scenario.load import load

pytestmark = pytest.mark.usefixtures("here")
DISC = {"network.users": 4, "network.distance": {"placement": "disc", "from": 2, "to": 12}, "channel.fading": "none"}


def jain(rates):
    return rates.sum(axis=-1) ** 2 / (rates.shape[-1] * (rates**2).sum(axis=-1))


def test_with_positions_drawn_once_a_block_fairness_is_the_mean_of_each_networks_own():
    fair = [{"name": name, "allocator": "fixed_power", "objective": name} for name in ("max_min", "proportional_fair")]
    changes = DISC | {"block": 1, "epochs": 50, "schemes": ["fixed_power", *fair]}
    rows, channel = w.run(scenario(), overrides=changes), load("s.yaml", changes).points[0].channel
    curve, gains = w.PiecewiseLinear(0.2, 9.2e-6), np.hstack([channel.gains(block)[0] for block in range(50)]).T
    rates = w.rates(w.allocate(gains, curve, noise_power=1e-12, fixed_power=3), gains, curve, noise_power=1e-12)
    assert rows[0]["min_rate"] == pytest.approx(rates.min(axis=1).mean())
    assert rows[0]["jain_index"] == pytest.approx(jain(rates).mean())
    assert rows[1]["objective_value"] == rows[1]["min_rate"] > 3 * rows[0]["min_rate"]
    assert rows[2]["objective_value"] < 0.95 * np.prod([rows[2][f"rate_user_{k}"] for k in range(1, 5)]) ** 0.25


def test_each_epochs_fairness_leaves_out_the_epochs_in_which_nobody_sends():
    row = w.run(scenario(("600", "200")), out="o", inspect=1, plot=False)[0]
    rates = np.array([[float(epoch[f"rate_user_{k}"]) for k in (1, 2)] for epoch in read_rows("o/s-epochs.csv")[:200]])
    sending = rates[rates.any(axis=1)]
    assert len(sending) < 190
    assert row["epoch_min_rate"] == pytest.approx(rates.min(axis=1).mean())
    assert row["epoch_jain_index"] == pytest.approx(jain(sending).mean())


@pytest.mark.parametrize(
    ("column", "low", "high"), [("jain_index", 0.5, 1), ("outage_probability", 0, 1), ("min_rate", 0, 9)]
)
def test_no_band_leaves_a_measures_range(column, low, high):
    rows = w.run(scenario(more="outage_rate: 0.1\nsweep: {network.average_power: [1, 2]}"))
    (axes,) = w.plot([row | {f"{column}_ci95": 5.0} for row in rows], y=column).axes
    band = np.concatenate([path.vertices[:, 1] for each in axes.collections for path in each.get_paths()])
    assert low == band.min() < band.max() <= high


def test_a_disc_from_0_m_is_refused_with_advice_that_works():
    assert "write `from: 1 m`" in refusal("run", scenario(("10 m", "{placement: disc, from: 0 m, to: 9 m}")))
    cli("run --no-plot s.yaml --set network.distance.from=1m")


def test_the_sum_rate_and_equal_weights_are_at_the_peak_equally_often():
    changes = {"epochs": 2048, "network.average_power": 0.1, "network.peak_power": 1.5}
    changes["harvester"] = {"model": "logistic", "saturation": 9.079e-6, "a": 47083, "b": 2.9e-6}
    changes["schemes"] = ["optimal", {"name": "Equal", "allocator": "optimal", "objective": "weighted", "weights": 1}]
    plain, weighted = ([row["bs_peak_share"], row["bs_off_share"]] for row in five_users(changes))
    assert weighted == pytest.approx(plain, abs=1e-3)


def test_users_who_receive_more_than_is_sent_draw_a_warning(recwarn):
    changes = {"epochs": 64, "network.users": 10, "network.distance": 1, "channel.reference_gain": "-15 dB"}
    changes |= {"harvester": {"model": "linear", "efficiency": 0.5}}
    five_users(changes)
    assert not recwarn.list
    with pytest.warns(w.ResultWarning, match="together receive more power than the BS sends"):
        five_users(changes | {"network.antennas": 64})


def test_a_scheme_that_mostly_runs_short_draws_a_warning():
    changes = {"sampling": "random", "epochs": 2000, "network.battery": "50 uJ", "network.circuit_power": "100 uW"}
    with pytest.warns(w.ResultWarning, match="of its slots get less energy than it planned for"):
        five_users(changes | {"schemes": ["opportunistic"]})


@pytest.mark.parametrize("first", [0, 1])
def test_a_scheme_that_spends_before_its_battery_fills_is_not_told_that_it_is_too_large(first, recwarn):
    def by_turns(gains, limits):
        charging = np.arange(len(gains)) % 2 == first
        harvest = w.PiecewiseLinear(0.2, 9.2e-6)(6 * gains) * 0.5 * charging[:, None]
        slots = np.repeat(~charging[:, None] / 2, 2, axis=1)
        return w.Allocation(6.0 * charging, 0.5 * charging, slots, user_energy=np.roll(harvest, 1, axis=0))

    w.run(scenario(), overrides={"network.battery": "10 uJ"}, schemes={"Turns": by_turns})
    assert not recwarn.list


def stalling_trace():
    return 10 ** (np.random.default_rng(0).integers(-32, -24, (29, 3)) * 0.3)


@pytest.mark.parametrize("case", ["no peak", "peak", "one epoch"])
def test_a_circuit_that_dwarfs_the_harvest_stalls_no_search(case, monkeypatch):
    responses, original = [], Stored.__init__
    monkeypatch.setattr(Stored, "__init__", lambda *given: responses.append(1) or original(*given))
    gains, curve = stalling_trace(), w.read_curve(STAND_IN)
    keys = {"noise_power": 1e-6, "average_power": 0.01, "circuit_power": 0.1} | (
        {"peak_power": 0.01} if case == "peak" else {}
    )
    if case == "one epoch":
        gains, curve = 6.8e-4 * np.array([[36.7, 40.7]]) ** -2.2, w.Logistic(0.02, 6400, 0.003)
        keys = {"noise_power": 1e-12, "average_power": 1, "peak_power": 1, "circuit_power": 0.01}
    allocation = stored_optimum(gains, curve, "max_min", **keys)
    scoring = {"noise_power": keys["noise_power"], "circuit_power": keys["circuit_power"], "battery": np.inf}
    assert w.rates(allocation, gains, curve, **scoring).mean(axis=0).min() / allocation.upper_bound == pytest.approx(
        1, abs=1e-4
    )
    assert len(responses) < 3000


@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc")
def test_under_dasks_malloc_setting_a_task_keeps_its_freed_memory():
    code = (
        "import resource, numpy as np; from wpcn_sim.simulation.tuning import tuned\n"
        "def faults():\n"
        "    before = resource.getrusage(0).ru_minflt; [np.ones(10**5).sum() for _ in range(50)]\n"
        "    return resource.getrusage(0).ru_minflt - before\n"
        "plain = faults()\nwith tuned(): print(plain > 10 * faults())"
    )
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip() == "True"


def test_the_command_limits_accelerate_before_numpy_loads():
    code = (
        "import os, sys, wpcn_sim.__main__ as m\n"
        "m.main = lambda **_: print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)\nm.start()"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1", "False"]
