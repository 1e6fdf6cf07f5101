"""Optimal beams on curves with a turn-on, against simple rules for aiming them."""

import pytest

import wpcn_sim as w

pytestmark = pytest.mark.filterwarnings("ignore::wpcn_sim.ResultWarning")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "column"), [("steep", "sum_rate"), ("powercast", "epoch_min_rate")])
def test_the_outside_rules_do_no_better(data, name, column):
    folder = data / "faults" / "beams"
    rows = w.run(folder / f"{name}.yaml", code=folder / "mine.py", overrides={"epochs": 256}, workers=1)
    for ours, rule in zip(rows[::2], rows[1::2], strict=True):
        assert ours[column] >= rule[column]
