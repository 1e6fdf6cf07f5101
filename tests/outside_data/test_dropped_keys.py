"""The outside data for the subject of scenario/test_dropped_keys.py."""

from pathlib import Path

import pytest

import wpcn_sim as w
from tests.support.dropped_keys import follow

pytestmark = pytest.mark.usefixtures("here")


def test_the_outside_scenario(data):
    original = data / "faults" / "combinations" / "section_sweep.yaml"
    with pytest.warns(w.ResultWarning, match="`frequency`, `bs_gain`, `path_loss_exponent`") as said:
        rows = w.run(original)
    assert rows[0]["sum_rate"] == pytest.approx(2.571, abs=5e-4)
    Path("s.yaml").write_text(follow(original.read_text(), str(said[0].message), ["Rayleigh", "Rician"]))
    assert w.run("s.yaml")[0]["sum_rate"] == pytest.approx(5.970, abs=5e-4)
