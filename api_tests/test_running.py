"""`groupr2 serve`, the compose file's own commands, and an installed wheel."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import yaml

from api_tests.harness import GROUPR2, ROOT, environment, eventually, free_port, gone, numbers
from api_tests.requests import ENDLESS, fit_request
from groupr2.cli import append_only
from tests.shared import tool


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


def test_the_compose_file_is_valid_and_its_commands_work_as_plain_processes(deployment):
    printed = subprocess.check_output(
        [tool("docker-compose"), "config"], cwd=ROOT, env=environment()
    )
    services = yaml.safe_load(printed)["services"]
    for service in services.values():
        assert service["restart"] == "unless-stopped" and service["user"] not in ("0", "root")
    assert [name for name in services if "ports" in services[name]] == ["api"]
    assert "127.0.0.1" in str(services["api"]["ports"]) and services["redis"]["volumes"]

    redis_port, port = free_port(), free_port()

    def local(text):
        """Only the addresses differ: there is no container network here."""
        text = text.replace("redis:6379", f"127.0.0.1:{redis_port}").replace("0.0.0.0", "127.0.0.1")
        return text.replace(":8000", f":{port}")

    def command(words):
        ours = {
            "groupr2": GROUPR2,
            "python": [sys.executable],
            "redis-cli": ["redis-cli", "-p", str(redis_port)],
        }
        return [*(ours.get(words[0]) or [tool(words[0])]), *map(local, words[1:])]

    for name, service in services.items():
        settings = {
            k.removeprefix("GROUPR2_"): local(v) for k, v in service.get("environment", {}).items()
        }
        flags = {"redis": ["--port", redis_port, "--bind", "127.0.0.1"], "api": ["--port", port]}
        deployment.launch([*command(service["command"]), *flags.get(name, [])], **settings)
        service["check"] = command(service["healthcheck"]["test"][1:]), environment(**settings)
    api = deployment.client(port).wait_until_ready()
    for check, env in (service["check"] for service in services.values()):
        subprocess.run(check, env=env, check=True, capture_output=True)
    assert api.run("fits", fit_request(sampler={"seed": 1}))["diagnostics"]["converged"]

    busy = api.submit("fits", fit_request(sampler=ENDLESS))
    api.sampling(busy)
    assert api.run("prior-checks", {"groups": {"a": 3}})["p"] == 3
    assert api.run("calibrations", {"groups": {"a": 3}, "m_eff": 1})["feasible"]
    assert api.job(busy)["status"] == "running"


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
            "from worker.engines.stan.runtime import PROGRAMS as p; print(p)",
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
