"""The outside data for the subject of files/trace/test_vectors.py."""

import pytest

from tests.support.trace_vectors import study, vectors_of

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(("name", "shape"), [("one_user_8_antennas", (40, 1, 8)), ("users_antennas", (20, 3, 4))])
def test_the_outside_arrays_come_out_right(data, name, shape):
    channel = {"trace": data / "faults" / "traces" / f"{name}.npy"}
    assert vectors_of(study(network={"antennas": shape[-1]}, channel=channel)).shape == shape
