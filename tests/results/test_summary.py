"""The table that a run prints."""

import re

import pytest

from tests.helpers import cli, scenario

pytestmark = pytest.mark.usefixtures("here")


def printed(monkeypatch, width, *arguments):
    monkeypatch.setenv("COLUMNS", str(width))
    text = cli("run --no-plot", *arguments).stdout
    assert max(map(len, text.splitlines())) <= width
    return [[line.split() for line in part.splitlines()] for part in text.split("\n\n")]


def test_the_terminal_shows_the_sweeps_unit_and_drops_only_what_was_not_asked_for(monkeypatch):
    asks = "relative_to: Proposed\noutage_rate: 1\nplot: {y: jain_index}\nsweep: {network.average_power: [25 dBm]}"
    arguments = [scenario(more=asks), "--set", "network.bandwidth=10 MHz"]
    asked = ["sum_rate", "sum_rate_ci95", "jain_index", "relative_gain", "sum_throughput_Mbit/s", "outage_probability"]
    ((header, first, *_),) = printed(monkeypatch, 200, *arguments)
    assert header[:8] == ["average_power_dBm", "scheme", *asked]
    assert header[-1] == "epochs"
    assert first[0] == "25"
    assert first[5] == "0"
    assert float(first[6]) == pytest.approx(10 * float(first[2]), rel=1e-4)
    assert not re.search(r"e[-+]\d", " ".join(first))
    assert [name for part in printed(monkeypatch, 80, *arguments) for name in part[0][2:]] == asked


def test_the_terminals_table_aligns_with_wide_and_combining_characters():
    lines = cli("run --no-plot", scenario(("Proposed,", "提案手法,"), ("Baseline 2", "Cafe\u0301"))).stdout.splitlines()
    assert [len(line) for line in lines] == [len(lines[0]), len(lines[0]) - 4, len(lines[0]) + 1]
