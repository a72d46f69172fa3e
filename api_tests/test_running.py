"""`groupr2 serve` and an installed wheel."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from api_tests.harness import GROUPR2, ROOT, environment, eventually, free_port, gone, numbers
from api_tests.requests import ENDLESS, fit_request
from groupr2.cli import append_only


def refusal(*arguments, **settings):
    done = subprocess.run(
        [*GROUPR2, *map(str, arguments)],
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode != 0 and "Traceback" not in done.stderr
    return done.stderr


def test_serve_restarts_what_dies_and_leaves_nothing_behind(deployment):
    # Too long for a socket, and with characters that mean something in a URL.
    data = "a b?#%" + "x" * 100
    serve, api = deployment.serve(data=data)
    job_id = api.submit("fits", fit_request())
    before = api.result(job_id)
    assert "Another groupr2 serve" in refusal(
        "serve", "--port", free_port(), "--data-dir", deployment.directory / data
    )
    assert "Cannot listen" in refusal(
        "serve", "--port", api.port, "--data-dir", deployment.directory
    )

    for child in serve.tree()[0].children():
        child.kill()
    eventually(lambda: serve.log.read_text().count("child died") == 4)
    api.wait_until_ready()
    assert api.result(job_id) == before
    assert numbers(api.run("fits", fit_request())) == numbers(before)

    api.sampling(api.submit("fits", fit_request(sampler=ENDLESS)))
    family = serve.tree()
    serve.stop()
    assert serve.popen.returncode == 0 and "handed back" in serve.log.read_text()
    eventually(lambda: all(map(gone, family)))


def test_a_damaged_append_only_file_stops_serve_with_a_remedy_that_works(deployment):
    serve, api = deployment.serve()
    kept = api.finished(api.submit("prior-checks", {"groups": {"a": 3}, "draws": 100}))
    serve.stop()
    data = deployment.directory / "data"
    (file,) = data.glob("valkey/appendonlydir/*.incr.aof")
    file.write_bytes(damaged := file.read_bytes() + b"not a command\r\n" * 9)
    said = refusal("serve", "--port", api.port, "--data-dir", data)
    assert "is damaged" in said and file.read_bytes() == damaged
    (remedy,) = [line for line in said.splitlines() if line.startswith("  cp -a")]
    subprocess.run(remedy, shell=True, input=b"y\n", check=True, capture_output=True)
    serve.start()
    assert api.wait_until_ready().job(kept["id"]) == kept
    serve.stop()
    assert append_only.damage(data / "valkey") is None
    file.with_name("appendonly.aof.manifest").unlink()
    assert "lost its manifest" in refusal("serve", "--port", api.port, "--data-dir", data)


def test_a_child_that_can_never_start_stops_its_supervisor():
    script = "from groupr2.cli.supervisor import *; supervise([Child('broken', ['false'])])"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.returncode == 1 and b"broken process failed to start 3 times" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "settings", "said"),
    [
        (["api", "--host", "0.0.0.0"], {"redis_url": "redis://127.0.0.1:1"}, "GROUPR2_API_KEYS"),
        (["worker"], {}, "GROUPR2_REDIS_URL"),
        (["serve"], {"max_cells": "many"}, "GROUPR2_MAX_CELLS"),
        (["serve"], {"api_keys": " , "}, "GROUPR2_API_KEYS"),
    ],
)
def test_bad_settings_stop_the_start_with_their_name(arguments, settings, said):
    assert said in refusal(*arguments, **settings)


@pytest.mark.extended
def test_a_wheel_holds_all_that_it_needs_outside_the_checkout(deployment):
    target = deployment.directory / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", target, ROOT], check=True, capture_output=True)
    assert not (target / "stan").exists()
    # -S leaves out the editable install's link to the checkout.
    path = f"{target}:{sysconfig.get_path('purelib')}"
    where = subprocess.check_output(
        [
            sys.executable,
            "-SP",
            "-c",
            "from groupr2.engines.stan.runtime import PROGRAMS as p; print(p)",
        ],
        env={"PYTHONPATH": path},
    )
    assert Path(where.decode().strip()).is_relative_to(target)
    _, api = deployment.serve(
        command=["env", f"PYTHONPATH={path}", sys.executable, "-P", "-m", "groupr2"]
    )
    job_id = api.submit("fits", fit_request(sampler={"seed": 1}))
    assert api.result(job_id)["diagnostics"]["converged"]
    assert "Converged" in api.get(f"/v1/jobs/{job_id}/report").text
