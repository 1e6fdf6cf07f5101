"""The outside data for the subject of core/solver/test_rate_constraints.py."""

import json

import numpy as np
import pytest

from tests.support.rate_constraints import BS, EFFICIENT, FIXED, LEAST_ENERGY, Solved, block_of

pytestmark = pytest.mark.filterwarnings("ignore::wpcn_sim.ResultWarning")


def test_the_outside_answers(data):
    gains = json.loads((data / "reference" / "networks.json").read_text())
    answers = json.loads((data / "reference" / "promises.json").read_text())
    plain = block_of(10 * np.array(gains["downlink"]), uplink=10 * np.array(gains["uplink"]))

    def solve(case, **keys):
        network = {key: case[key] for key in ("circuit_power", *BS) if key in case}
        return Solved(block_of(plain.downlink, uplink=plain.uplink, **network), case["rate_floor"], **keys)

    for case in answers["floors"]:
        solved = solve(case, horizon=case["horizon"], **FIXED if case["fixed_power"] else {})
        promised = solved.epoch_rates if case["horizon"] == "epoch" else solved.rates[None]
        assert solved.sum_rate == pytest.approx(case["sum_rate"], rel=1e-4)
        assert (promised < case["rate_floor"]).any(axis=1).mean() == case["below_floor_share"]
    for case in answers["least_energy"]:
        assert solve(case, **LEAST_ENERGY).power_used_w == pytest.approx(case["power_used_w"], rel=1e-4)
    for case in answers["energy_efficiency"]:
        assert solve(case, **EFFICIENT).energy_efficiency == pytest.approx(case["energy_efficiency"], rel=1e-4)


def test_the_outside_answers_for_each_realisation(data):
    gains = json.loads((data / "reference" / "networks.json").read_text())
    answers = json.loads((data / "reference" / "realisations.json").read_text())
    for objective, column in (("energy_efficiency", "epoch_efficiency"), ("least_energy", "epoch_energy")):
        for case in answers[objective]:
            network = {key: case[key] for key in BS if key in case}
            block = block_of(10 * np.array(gains["downlink"]), uplink=10 * np.array(gains["uplink"]), **network)
            solved = Solved(block, case["rate_floor"], objective=objective, horizon="epoch")
            kept = (solved.epoch_rates >= case["rate_floor"]).all(axis=1)
            found = np.where(kept, getattr(solved, column), np.nan)
            assert found == pytest.approx(np.array(case["each_epoch"], dtype=float), rel=1e-4, nan_ok=True)
            assert solved.plan.duality_gap < 1e-6
