"""The compose file: what it declares, and its commands as plain processes. No image is built."""

import re
import subprocess
import sys
import tempfile

import yaml

from api_tests.harness import GROUPR2, ROOT, environment, free_port
from api_tests.requests import ENDLESS, fit_request
from tests.shared import tool

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def configured(**variables):
    """The services with these variables as .env, and none of the developer's own."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("".join(f"{name}={value}\n" for name, value in variables.items()))
        file.flush()
        command = [tool("docker-compose"), "--env-file", file.name, "config"]
        printed = subprocess.check_output(command, cwd=ROOT, env={"PATH": environment()["PATH"]})
    return yaml.safe_load(printed)["services"]


def test_only_the_api_is_published_nothing_serves_as_root_and_blobs_are_shared():
    services = configured()
    api, worker, redis = (services[name] for name in ("api", "worker", "redis"))
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert [name for name in services if "ports" in services[name]] == ["api"]
    assert "127.0.0.1" in str(api["ports"]) and redis["volumes"]
    # Only so does the image repair the files' owner and then give up root.
    assert "user" not in redis and "entrypoint" not in redis
    assert redis["command"][0] == "redis-server"
    for service in (api, worker):
        assert service["volumes"] == [f"blobs:{service['environment']['GROUPR2_BLOB_URL']}:rw"]
        assert f"--uid {service['user']} groupr2" in DOCKERFILE
        # An empty key or endpoint would count as one that is set.
        assert service["environment"]["AWS_ENDPOINT_URL"] is None
    assert re.search(r"install -d -o groupr2 .* /blobs\n", DOCKERFILE)
    assert worker["build"]["args"] == dict(re.findall(r"^ARG (\w+)=(.*)", DOCKERFILE, re.MULTILINE))


def test_the_operators_variables_reach_the_parts_that_need_them():
    s3 = {"GROUPR2_BLOB_URL": "s3://bucket", "AWS_SECRET_ACCESS_KEY": "s", "AWS_REGION": "r"}
    keys = {"GROUPR2_OWNERS": "lab=a,lab=b", "GROUPR2_API_KEYS": "c"}
    services = configured(**s3, **keys, NUMBA_CPU_NAME="x86-64-v3")
    api, worker = (services[name]["environment"] for name in ("api", "worker"))
    assert (s3 | keys).items() <= api.items() and s3.items() <= worker.items()
    assert not keys.keys() & worker.keys()
    assert services["worker"]["build"]["args"]["NUMBA_CPU_NAME"] == "x86-64-v3"


def test_its_commands_work_as_plain_processes(deployment):
    services, redis_port, port = configured(), free_port(), free_port()
    blobs = deployment.directory / "blobs"
    blobs.mkdir()

    def local(text):
        """Only the addresses differ: there is no container network or volume here."""
        text = text.replace("redis:6379", f"127.0.0.1:{redis_port}").replace("0.0.0.0", "127.0.0.1")
        return text.replace(":8000", f":{port}").replace("/blobs", str(blobs))

    def command(words):
        ours = {
            "groupr2": GROUPR2,
            "python": [sys.executable],
            "redis-cli": ["redis-cli", "-p", str(redis_port)],
        }
        return [*(ours.get(words[0]) or [tool(words[0])]), *map(local, words[1:])]

    for name, service in services.items():
        given = service.get("environment", {})
        settings = {k.removeprefix("GROUPR2_"): local(v) for k, v in given.items() if v is not None}
        flags = {"redis": ["--port", redis_port, "--bind", "127.0.0.1"], "api": ["--port", port]}
        deployment.launch([*command(service["command"]), *flags.get(name, [])], **settings)
        service["check"] = command(service["healthcheck"]["test"][1:]), environment(**settings)
    api = deployment.client(port).wait_until_ready()
    for check, env in (service["check"] for service in services.values()):
        subprocess.run(check, env=env, check=True, capture_output=True)
    assert api.run("fits", fit_request(sampler={"seed": 1}))["diagnostics"]["converged"]
    # The draws: 4,000 of each of four coefficients, at the least.
    assert max(path.stat().st_size for path in blobs.glob("*/*")) > 4000 * 4 * 8

    busy = api.submit("fits", fit_request(sampler=ENDLESS))
    api.sampling(busy)
    assert api.run("prior-checks", {"groups": {"a": 3}})["p"] == 3
    assert api.run("calibrations", {"groups": {"a": 3}, "m_eff": 1})["feasible"]
    assert api.job(busy)["status"] == "running"
