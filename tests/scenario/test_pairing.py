"""Traces that name their users are matched by those names: an uplink with its downlink, and across a sweep."""

from pathlib import Path

import numpy as np
import pytest

from wpcn_sim.scenario.load import load

pytestmark = pytest.mark.usefixtures("here")
SCENARIO = {
    "network": {"noise_power": "-90 dBm", "average_power": "3 W", "peak_power": "9 W"},
    "harvester": {"model": "linear", "efficiency": 0.2},
    "schemes": ["optimal"],
}


def wide(file, **gains):
    """A table with a column for each user, whose gain is so many millionths."""
    Path(file).write_text(",".join(gains) + "\n" + 2 * (",".join(f"{gain}e-6" for gain in gains.values()) + "\n"))
    return file


def log(file, **gains):
    rows = [f"{time},{node},{gain}e-6\n" for time in (0, 1) for node, gain in gains.items()]
    Path(file).write_text("time,node,gain\n" + "".join(rows))
    return file


def paired(downlink, uplink, **keys):
    return load(SCENARIO | {"channel": {"trace": downlink, "uplink": {"trace": uplink, **keys}}})


def swept(*files, **channel):
    return load(SCENARIO | {"channel": {"trace": files[0], **channel}, "sweep": {"channel.trace": files}})


def millionths(plan, direction="downlink"):
    """Each point's gains in its first epoch."""
    return [(getattr(point.channel.gains(0), direction)[:, 0] * 1e6).round().tolist() for point in plan.points]


@pytest.mark.parametrize("down", [wide, log])
@pytest.mark.parametrize("up", [wide, log])
def test_an_uplink_takes_the_downlinks_order(down, up):
    plan = paired(down("d.csv", A=1, B=2, C=3), up("u.csv", C=6, a=4, B=5))
    assert millionths(plan) == [[1, 2, 3]]
    assert millionths(plan, "uplink") == [[4, 5, 6]]
    assert "The users of u.csv are matched by name with those of d.csv: a, B, C." in plan.notes
    assert plan.warnings == []


@pytest.mark.parametrize(
    ("down", "up"), [("down_A down_B", "up_B up_A"), ("h1 h2", "g02 g01"), ("near far", "gain_far gain_near")]
)
def test_what_all_of_a_files_names_share_does_not_count(down, up):
    down = wide("d.csv", **dict(zip(down.split(), (1, 2), strict=True)))
    up = wide("u.csv", **dict(zip(up.split(), (4, 3), strict=True)))
    assert millionths(paired(down, up), "uplink") == [[3, 4]]


def test_names_that_differ_are_paired_by_position_with_a_warning_that_columns_settles():
    files = wide("d.csv", u0=1, u1=2), wide("u.csv", u1=3, u2=4)
    plan = paired(*files)
    assert millionths(plan, "uplink") == [[3, 4]]
    (warning,) = plan.warnings
    assert "paired by position with those of d.csv: `u1` with `u0`, `u2` with `u1`" in warning
    plan = paired(*files, columns=["u2", "u1"])
    assert millionths(plan, "uplink") == [[4, 3]]
    assert plan.warnings == []


def test_columns_that_are_listed_by_name_are_final_but_numbers_only_choose():
    files = wide("d.csv", A=1, B=2), wide("u.csv", B=4, A=3, C=9)
    plan = paired(*files, columns=["B", "A"])
    assert millionths(plan, "uplink") == [[4, 3]]
    assert "`B` with `A`" in plan.warnings[0]
    assert millionths(paired(*files, columns=[1, 2]), "uplink") == [[3, 4]]
    assert millionths(paired("d.csv", log("u.csv", B=4, A=3), columns="gain"), "uplink") == [[3, 4]]


def test_one_user_needs_no_name():
    assert paired(wide("d.csv", down=1), wide("u.csv", up=2)).warnings == []


def test_the_first_trace_with_these_names_sets_a_sweeps_order():
    files = log("0.csv", P=8, Q=9), log("1.csv", A=1, B=2), log("2.csv", B=2, A=1), log("3.csv", C=3, B=2, A=1)
    plan = swept(*files)
    assert millionths(plan) == [[8, 9], [1, 2], [1, 2], [1, 2, 3]]
    assert "The users of 1.csv are paired by position with those of 0.csv: `A` with `P`, `B` with `Q`." in plan.notes
    assert plan.warnings == []


def test_a_sweep_warns_of_names_that_only_partly_agree():
    (warning,) = swept(log("1.csv", A=1, B=2), log("2.csv", C=3, A=1)).warnings
    assert "`C` with `A`, `A` with `B`" in warning


def test_a_named_uplink_keeps_its_users_while_the_downlink_is_swept():
    plan = swept(log("1.csv", A=1, B=2), log("2.csv", B=2, A=1), uplink={"trace": log("u.csv", B=4, A=3)})
    assert millionths(plan, "uplink") == [[3, 4], [3, 4]]
    assert plan.warnings == []


def test_an_uplink_without_names_stays_with_the_downlinks_file_and_the_run_says_so():
    np.save("u.npy", [[3e-6, 4e-6]] * 2)
    plan = swept(log("1.csv", A=1, B=2), log("2.csv", B=2, A=1), uplink={"trace": "u.npy"})
    assert millionths(plan, "uplink") == [[3, 4], [4, 3]]
    (warning,) = plan.warnings
    assert "2.csv and u.npy aren't matched by name" in warning


def test_swept_uplinks_of_a_drawn_downlink_are_matched():
    files = [log("1.csv", A=1, B=2), log("2.csv", B=2, A=1)]
    changes = {"network.distance": [5, 9], "channel.uplink.trace": "1.csv", "sweep": {"channel.uplink.trace": files}}
    assert millionths(load(SCENARIO, changes), "uplink") == [[1, 2], [1, 2]]
