"""What a study asks for beyond the paper: a charging share, a link budget, efficiency, shortfall and named sections."""

import json
from pathlib import Path

import numpy as np
import pytest

import wpcn_sim as w
from tests.helpers import cli, five_users, read_rows, refusal, scenario

pytestmark = pytest.mark.usefixtures("here")
STATIC = {"channel.fading": "none", "network.users": 1}
HARVESTERS = """\
sweep:
  network.users: [1, 2]
  harvester:
    Linear: {model: linear, efficiency: 0.2}
    Saturating at 2 µW:
      model: piecewise_linear
      efficiency: 0.2
      saturation: 2 uW
"""


def test_rate_against_the_charging_share_has_its_closed_form_and_its_own_column():
    changes = STATIC | {"schemes": ["equal_time", "optimal"], "sweep": {"schemes.1.harvest_time": "0.2:0.3:0.8"}}
    rows = w.run(scenario(), overrides=changes)
    share = np.array([row["swept_harvest_time"] for row in rows[::2]])
    assert share.tolist() == [0.2, 0.5, 0.8]
    assert [row["sum_rate"] for row in rows[::2]] == pytest.approx((1 - share) * np.log2(1 + 0.6 * share / (1 - share)))
    assert len({row["harvest_time"] for row in rows[1::2]}) == 1
    assert w.plot(rows, x="harvest_time").axes[0].lines[1].get_xdata().tolist() == [0.2, 0.5, 0.8]


@pytest.mark.parametrize(
    ("channel", "down", "up"),
    [
        ({"frequency": "915 MHz"}, -31.676, -31.676),
        ({"frequency": "915 MHz", "bs_gain": "6 dBi", "user_gain": "2 dBi"}, -23.676, -23.676),
        ({"reference_gain": "-40 dB", "bs_gain": "6 dBi", "uplink": {"frequency": "1.83 GHz"}}, -34, -31.697),
        ({"frequency": "915 MHz", "uplink": {"reference_gain": "-50 dB", "user_gain": 10}}, -31.676, -40),
    ],
)
def test_the_gain_at_one_metre_is_that_of_friis(channel, down, up):
    changes = {"channel": {"fading": "none", **channel}, "network.distance": 1}
    rows = w.run(scenario(), overrides=changes, out="o", inspect=1, plot=False)
    epoch = read_rows("o/s-epochs.csv")[0]
    gains = 10 * np.log10([float(epoch["gain_user_1"]), float(epoch["uplink_gain_user_1"])])
    assert gains == pytest.approx([down, up], abs=1e-3)
    assert w.run(json.loads(Path("o/s.json").read_text())["scenario"]) == rows


def test_a_frequency_and_a_reference_gain_are_not_both_taken():
    assert "keep one" in refusal("run", scenario(more="channel: {frequency: 915 MHz, reference_gain: -30 dB}"))


@pytest.mark.parametrize(
    ("keys", "divisor"),
    [
        ({"amplifier_efficiency": "40%"}, 7.5),
        ({"static_power": 0.5}, 3.5),
        ({"amplifier_efficiency": 0.5, "static_power": 1}, 7),
    ],
)
def test_energy_efficiency_is_the_rate_over_the_power_drawn(keys, divisor):
    (row,) = five_users({f"network.{key}": value for key, value in keys.items()})
    assert row["energy_efficiency"] == pytest.approx(row["sum_rate"] / divisor, rel=1e-6)
    assert row["energy_efficiency_ci95"] == pytest.approx(row["sum_rate_ci95"] / divisor, rel=1e-6)


@pytest.mark.filterwarnings("ignore::wpcn_sim.ResultWarning")
def test_below_bound_is_empty_for_a_scheme_that_the_bound_does_not_cover():
    def saver(gains, limits):
        slots = np.full_like(gains, 0.25)
        return w.Allocation(np.full(200, 3), np.full(200, 0.5), slots, user_energy=np.full_like(gains, 1e-7))

    schemes = ["optimal", "baseline2", {"allocator": "fixed_power", "power": 45}]
    rows = w.run(scenario(), overrides={"schemes": schemes, "network.battery": 1}, schemes={"Saver": saver})
    assert rows[1]["below_bound"] == pytest.approx(1 - rows[1]["sum_rate"] / rows[0]["upper_bound"])
    assert [row["below_bound_scope"] for row in rows] == ["no carry-over", "no carry-over", None, None]
    assert rows[2]["below_bound"] is None
    assert rows[3]["below_bound"] is None
    assert w.plot(rows, y="below_bound").axes[0].get_ylabel().endswith("(%)")


def test_named_sections_give_the_rows_of_separate_runs_and_are_recorded():
    rows = w.run(scenario(more=HARVESTERS), out="o")
    assert [row["harvester"] for row in rows[:4:2]] == ["Linear", "Saturating at 2 µW"]
    alone = w.run(scenario(("9.2 uW", "2 uW"), name="alone.yaml"))
    assert [row["sum_rate"] for row in rows[6:]] == [row["sum_rate"] for row in alone]
    assert w.run(json.loads(Path("o/s.json").read_text())["scenario"]) == rows
    cli("plot o/s.csv --where harvester=linear")


def test_a_key_is_set_or_swept_inside_every_version_of_a_section():
    channels = {"sweep.channel": {"Static": {"fading": "none"}, "Rice": {"fading": "rician", "k_factor": 3}}}
    by_set = w.run(scenario(), overrides=channels | {"channel.path_loss_exponent": 2})
    swept = w.run("s.yaml", overrides={"sweep": {"channel.path_loss_exponent": [2]}} | channels)
    alone = w.run("s.yaml", overrides={"channel": {"fading": "rician", "k_factor": 3, "path_loss_exponent": 2}})
    assert by_set[2]["sum_rate"] == swept[2]["sum_rate"] == alone[0]["sum_rate"]
    assert [row["channel"] for row in w.run("s.yaml", overrides=channels | {"channel": "rice"})] == ["Rice"] * 2
    assert w.run("s.yaml", overrides=channels | {"channel": {"fading": "rayleigh"}}) == w.run("s.yaml")


def test_a_fault_in_a_named_section_is_reported_on_its_line():
    assert "line 24: harvester.saturation" in refusal("run", scenario(more=HARVESTERS.replace("n: 2 uW", "n: 2 m")))


@pytest.mark.parametrize("section", ["{zzz: 1}", "{trace: t.csv, zzz: 1}"])
def test_an_unknown_key_of_the_channel_gets_the_whole_list(section):
    message = refusal("run", scenario(more=f"channel: {section}"))
    assert all(key in message for key in ("uplink", "redraw", "trace"))
