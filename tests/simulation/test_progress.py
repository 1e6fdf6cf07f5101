"""The lines that say how far a run is."""

import re

import pytest

from tests.helpers import cli, scenario
from wpcn_sim.simulation import progress

pytestmark = pytest.mark.usefixtures("here")


def test_a_long_redirected_run_says_ever_more_rarely_how_far_it_is(monkeypatch):
    assert "Finished" not in cli("run --no-plot", scenario()).stderr
    seconds = iter(range(0, 10**6, 5))
    monkeypatch.setattr(progress, "monotonic", lambda: next(seconds))
    said = cli("run --no-plot --set block=10 --set epochs=200 --workers 1", scenario()).stderr
    assert re.findall(r"Finished (\d+) of 20 blocks", said) == ["2", "4", "8", "16"]
