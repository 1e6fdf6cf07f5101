"""The outside data for the subject of files/trace/test_logs.py."""

import re

import numpy as np
import pytest

from tests.support.trace_logs import advised, dbm, plan, refusal

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("name", "key", "shape"),
    [("two_receivers.csv", "where", (2, 3)), ("uneven_nodes.txt", "align", (3, 3)), ("hex_no_header.csv", "", (3, 4))],
)
def test_the_outside_logs_come_out_right(data, name, key, shape):
    text = (data / "faults" / "traces" / name).read_text(encoding="utf-8")
    keys = [advised(key, refusal(text))] if key else []
    found = plan(text, *keys)
    assert np.shape(dbm(found)) == shape
    assert found.warnings == []


def test_the_outside_log_of_numbered_nodes_comes_out_right(data):
    text = (data / "faults" / "traces" / "numbered_nodes.txt").read_text(encoding="utf-8")
    (warning,) = plan(text, "columns: [3]").warnings
    header = re.search("put the line `([^`]+)`", warning)[1]
    found = plan(f"{header}\n{text}", "columns: [3]", "align: order")
    assert dbm(found) == [[-41, -43, -41], [-56, -57, -55], [-68, -69, -70]]
