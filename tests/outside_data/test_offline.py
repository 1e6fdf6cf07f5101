"""The outside data for the subject of core/solver/test_offline.py."""

import json

import pytest

from tests.support.offline import offline

pytestmark = pytest.mark.usefixtures("here")


def test_the_outside_answers(data):
    network, studies = (
        json.loads((data / "reference" / f"{name}.json").read_text()) for name in ("networks", "studies")
    )
    for case in studies["offline"]:
        keys = {key: case[key] for key in ("battery", "circuit_power", "objective")}
        assert offline(network["downlink"], uplink=network["uplink"], **keys).value == pytest.approx(
            case["value"], rel=5e-5
        )
