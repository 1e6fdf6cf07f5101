"""The outside data for the subject of core/solver/test_static_channels.py."""

import warnings

import pytest

import wpcn_sim as w
from tests.support.static_channels import reached, static

pytestmark = pytest.mark.usefixtures("here")


def test_a_real_curve_with_a_dead_zone_serves_the_far_users(data):
    units = {"input": {"column": 1, "unit": "dBm"}, "output": {"column": 2, "unit": "%"}}
    curve = w.read_curve(data / "curves" / "p2110b_wpd_default.csv", **units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", w.ResultWarning)
        assert reached(static((1, 8, 10), 10_000), curve, "proportional_fair", 1e-9, 1)[0] >= 0.0234
