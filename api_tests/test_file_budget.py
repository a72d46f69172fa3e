"""A reader's process is given time and memory for the file that it has."""

import signal
import subprocess
import sys

import pytest

from tests.tables import swollen


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_small_file_gets_little_of_the_memory_that_a_large_one_may_take(deployment):
    deployment.store()
    _, api = deployment.api(intake_max_bytes=4 * 2**30)
    # It would fit within the setting.
    refused = api.post("/v1/datasets", content=swollen.xls(600 * 2**20))
    assert refused.status_code == 413 and "GROUPR2_INTAKE_MAX_BYTES" in refused.text
    # A sound file that needs more than the least is given it, though it is smaller.
    rows = swollen.gzipped(b"a,b\n", b"1,x\n", 2**22)
    assert api.upload(rows)["rows"] == 2**22
    assert api.upload(swollen.stata(2**31))["columns"][0]["level_count"] == 1


def test_a_reader_is_ended_in_native_code_once_its_time_is_spent():
    code = "from service.intake.budget import Budget; Budget(0.05, 0).start_timers()\n"
    code += "sum(range(10**10))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGPROF
