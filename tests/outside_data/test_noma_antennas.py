"""The outside data for the subject of core/test_noma_antennas.py."""

import json

import numpy as np
import pytest

from tests.support.noma_antennas import block_of

pytestmark = pytest.mark.usefixtures("here")


def test_the_outside_answers(data):
    channels = np.array(json.loads((data / "reference" / "studies.json").read_text())["vectors"]) @ [1, 1j]
    for case in json.loads((data / "reference" / "promises.json").read_text())["noma_antennas"]:
        block = block_of(channels, circuit_power=case["circuit_power"])
        keys = {key: case.get(key) for key in ("allocator", "harvest_time", "decoding")}
        rates = block.rates(block.allocate(**keys, access="noma")).mean(axis=0)
        if "rates" in case:
            assert rates == pytest.approx(case["rates"], rel=1e-4)
        else:
            assert rates.sum() == pytest.approx(case["sum_rate"], rel=1e-6)
