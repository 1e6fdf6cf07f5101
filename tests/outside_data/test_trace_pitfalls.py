"""The outside logs that release 1.3 misread, against their known sum rates."""

import pytest

import wpcn_sim as w

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::wpcn_sim.ResultWarning")]
SENT = {"transmit_power": "1 W"}


@pytest.mark.parametrize(
    ("channel", "sum_rate"),
    [
        ({"trace": "down.csv", "uplink": {"trace": "up_b_first.csv", **SENT}}, 3.7498),
        ({"trace": "down_wide.csv", "uplink": {"trace": "up_wide_b_first.csv", **SENT}}, 3.7498),
        ({"trace": "moving_readers.csv", "where": {"unit_id": "north"}}, 2.9717),
        ({"trace": "class_label.csv"}, 2.7709),
        ({"trace": "sensor.csv", "columns": "received_power_w"}, 2.5144),
        ({"trace": "month_name.csv"}, 2.3107),
    ],
)
def test_the_outside_logs_give_their_sum_rates(data, channel, sum_rate):
    (row,) = w.run(data / "pitfalls" / "traces" / "log.yaml", overrides={"channel": channel | SENT})
    assert row["sum_rate"] == pytest.approx(sum_rate, abs=5e-5)
