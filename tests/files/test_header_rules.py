"""The rules of `files/header.py`, on the examples in its docstrings. A ` / ` parts the rows."""

import pytest

import wpcn_sim as w
from wpcn_sim.files.sheet import read_sheet


def sheet(text):
    return read_sheet(text.replace(" / ", "\n").encode(), "t.csv")


@pytest.mark.parametrize(
    ("text", "names", "first_data_row"),
    [
        ("Bench 2 / Frequency,915 / Pin,Pout / dBm,uW / -20,1.5", ["Pin (dBm)", "Pout (uW)"], 5),
        ("Run 2 / Pin,Pout / -20,1", ["Pin", "Pout"], 3),
        ("Freq,915 / Pin,Pout / -20,1", ["Pin", "Pout"], 3),
        ("Pin,Pout / -20,1.O / -10,38", ["Pin", "Pout"], 2),
        ("gain / NaN / 0.1", ["gain"], 2),
        ("a,b / 1,-60,-70 / 2,-50,-80", ["", "a", "b"], 2),
        ("a,b / 0.5,-60,-70", ["a", "b", ""], 2),
        ("No,a / 1,-60,-70.5", ["No", "a", ""], 2),
        ("My lab,May / 0.5,-60,-70", ["", "", ""], 2),
        ("P (mW) / near / 0.1", ["near P (mW)"], 3),
        ("Pin,gain / dBm,- / -20,1", ["Pin (dBm)", "gain"], 3),
        ("Run 2,sent at 30 dBm / a,b / 0.1,0.2", ["a", "b"], 3),
        ("Pin,Pout / -----,----- / -20,1", ["Pin", "Pout"], 3),
        ("Pin,Pout / RL=3K,f=915 / -20,1", ["Pin", "Pout"], 3),
        ("P=V*I (mW),Pin (mW) / 1,20", ["P=V*I (mW)", "Pin (mW)"], 2),
        ("a,b / V,run / 1,2", ["V", "run"], 3),
        ('Pin,"Pout (uW) / RL : 2k" / -20,1', ["Pin", "Pout (uW)"], 3),
    ],
)
def test_the_names_and_the_first_row_of_data(text, names, first_data_row):
    found = sheet(text)
    assert (found.columns, found.rows[0].number) == (names, first_data_row)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.0e-05 * / 0.1234 0.5678", "MATLAB's rounded display"),
        ("Pin,Pout / -20,1,5", "if commas mark decimals"),
        ("a,b / 1,0,5 / 2,0,7", "if commas mark decimals"),
        ("day,a,b / 01-03,lost,x / 02-03,1,2", "row 2: has text where the numbers begin"),
        ("day,a,b / 7 Apr 2025,lost,x / 8 Apr 2025,1,2", "row 2: has text where the numbers begin"),
        ("Prx (mW) / #DIV/0! / 0.1", "row 2: has text where the numbers begin"),
        ("time rssi / 1 0.5 -60 / 2 1.5 -50", "one name fewer"),
        ("A (mW) / A (dBm) / 0.1", "two units"),
    ],
)
def test_what_would_take_a_guess_is_refused(text, message):
    with pytest.raises(w.InputError, match=message):
        sheet(text)
