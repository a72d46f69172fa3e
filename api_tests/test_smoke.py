"""`make smoke`, against a deployment that works and against some that do not."""

import socket
import subprocess
import sys

from api_tests.harness import ROOT, environment
from tests.shared import tool


def smoke(url, **settings):
    # -S leaves nothing but the standard library.
    command = [tool("make"), "smoke", f"URL={url}", f"PYTHON={sys.executable} -S"]
    env = environment(**settings) | {"no_proxy": "*"}
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)


def ids(api):
    return {
        each["id"] for what in ("jobs", "datasets") for each in api.get(f"/v1/{what}").json()[what]
    }


def test_a_working_deployment_passes_and_is_left_as_it_was(api):
    before = ids(api)
    done = smoke(api.base_url)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ok      a direct prediction" in done.stdout and ids(api) == before


def test_a_failure_names_its_step_and_its_cause(api):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for url, said in (
            (f"http://127.0.0.1:{deaf.getsockname()[1]}", "FAILED  /healthz: No answer from"),
            (api.base_url.join("/elsewhere"), "FAILED  /healthz: GET /healthz gave 404"),
            (f"127.0.0.1:{api.port}", "Give the service's URL"),
        ):
            done = smoke(url)
            assert done.returncode and said in done.stderr and "Traceback" not in done.stderr
