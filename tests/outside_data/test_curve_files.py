"""The outside data for the subject of files/curve/test_read.py."""

import pytest

import wpcn_sim as w
from tests.support.curve_files import UNITS

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.filterwarnings("ignore:.*clipped")
@pytest.mark.parametrize(
    ("name", "keys", "points", "first"),
    [
        ("ads_2820_simulated", {"input": {"unit": "dBm"}, "output": {"unit": "fraction"}}, 61, 2.926e-12),
        ("aem40940_867_datasheet", {}, 10, 1023870e-12),
        ("eff_868_decimal_comma", UNITS, 97, 4.0216e-11),
        ("nxp_875_t1000", {"where": {"frequency_mhz": 875}}, 61, 2176e-12),
        ("nxp_875_t1750_chart", {"output": {"unit": "%"}}, 61, 2.4e-9),
        ("nxp_875_t250_duplicated", {"where": {"frequency_mhz": 850}}, 61, 2083e-12),
        (
            "p1110b_915_noheader",
            {"input": {"column": 2, "unit": "dBm"}, "output": {"column": 3, "unit": "%"}},
            26,
            3.0492e-5,
        ),
        ("p2110b_wpd_default", UNITS, 26, 8.6809e-8),
        ("p2110b_wpd_wide", UNITS | {"where": {"dataset": "868mhz"}}, 24, 0),
        ("sms7621_2450_t250_clipped", {"where": {"frequency_mhz": 2450}}, 61, 41686e-12),
        ("sms7630_915_t1000_over100", {"where": {"frequency_mhz": 800}}, 41, 50699e-12),
        ("sms7630_915_t1500", {"where": {"frequency_mhz": 912.5}}, 71, 40035e-12),
    ],
)
def test_real_files(data, name, keys, points, first):
    file = data / "curves" / f"{name}.csv"
    table = w.read_curve(file, **keys)
    assert len(table.input_power) == points
    assert table.output_power[0] == pytest.approx(first, rel=1e-3, abs=0)
    if keys:
        with pytest.raises(w.InputError, match="several curves" if "where" in keys else "doesn't tell"):
            w.read_curve(file)
