"""The settings of the process while tasks run."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc")
def test_under_dasks_malloc_setting_a_task_keeps_its_freed_memory():
    code = (
        "import resource, numpy as np; from wpcn_sim.simulation.tuning import tuned\n"
        "def faults():\n"
        "    before = resource.getrusage(0).ru_minflt; [np.ones(10**5).sum() for _ in range(50)]\n"
        "    return resource.getrusage(0).ru_minflt - before\n"
        "plain = faults()\nwith tuned(): print(plain > 10 * faults())"
    )
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip() == "True"


def test_the_command_limits_accelerate_before_numpy_loads():
    code = (
        "import os, sys, wpcn_sim.__main__ as m\n"
        "m.main = lambda **_: print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)\nm.start()"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1", "False"]
