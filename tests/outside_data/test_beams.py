"""Optimal beams on concave curves, against the reference answers."""

import json

import numpy as np
import pytest

import wpcn_sim as w
from tests.support.beams import solved

pytestmark = pytest.mark.usefixtures("here")


def test_the_outside_answers(data):
    studies = json.loads((data / "reference" / "studies.json").read_text())
    for case in studies["beams"]:
        common = case["objective"] == "common_rate"
        keys = {"objective": "max_min", "horizon": "epoch"} if common else {"objective": case["objective"]}
        keys |= {"allocator": "fixed_power"} if case["fixed_power"] else {}
        ours, found = solved(np.array(studies["vectors"]) @ [1, 1j], w.PiecewiseLinear(0.2, case["saturation"]), **keys)
        assert ours == pytest.approx(case["value"], rel=1e-3)
        assert found.upper_bound >= case["value"] * (1 - 1e-5)
