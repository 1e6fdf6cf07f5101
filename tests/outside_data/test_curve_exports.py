"""The outside data for the subject of files/curve/test_exports.py."""

import warnings

import pytest

import wpcn_sim as w

pytestmark = pytest.mark.usefixtures("here")


UNITS = {"input": {"column": 1, "unit": "dBm"}, "output": {"column": 2, "unit": "%"}}
VECTORS = {"input": {"column": "Pin", "unit": "dBm"}, "output": {"column": "Eff", "unit": "fraction"}}


@pytest.mark.parametrize(
    ("name", "keys", "dbm", "watts"),
    [
        ("blocks_commented.csv", UNITS | {"where": {"dataset": 2}}, 0.2, 0.22e-3 * 10**0.02),
        ("blocks_parameters.txt", {"where": {"RL": 3000}}, 0, 380e-6),
        ("blocks_steps.txt", UNITS | {"where": {"dataset": 2}}, 0, 380e-6),
        ("typed_cells.xlsx", {}, -20, 1.125e-9),
        ("padded_format.xlsx", {}, -20, 1.5e-6),
        ("input_twice.csv", {}, 0, 450e-6),
        ("voltage.csv", {}, 0, 451.25e-6),
        ("voltage_no_load.csv", {"output": {"column": 2, "load": "2 kohm"}}, 0, 405e-6),
        ("vectors.mat", VECTORS, 0, 450e-6),
        ("in_rows.csv", {}, 0, 450e-6),
    ],
)
def test_the_outside_curves(name, keys, dbm, watts, data):
    assert w.read_curve(data / "inputs" / f"curve_{name}", **keys)(1e-3 * 10 ** (dbm / 10)) == pytest.approx(watts)


def test_the_outside_curves_that_need_a_word(data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        w.read_curve(data / "inputs" / "curve_hidden_sheet.xlsx")
        for name, message in (
            ("clipped.csv", "clipped"),
            ("formulas.xlsx", "formula"),
            ("voltage_no_load.csv", "load"),
        ):
            with pytest.raises((w.InputError, w.ResultWarning), match=message):
                w.read_curve(data / "inputs" / f"curve_{name}")
