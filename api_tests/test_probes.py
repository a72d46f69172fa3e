"""What the probes, the metrics and the log say while Redis or the blob store is in trouble."""

import asyncio
import json
import math
import subprocess
import sys
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families
from redis import ResponseError

from api_tests.harness import eventually, free_port, problem
from api_tests.proxy import proxy
from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store import causes, health
from groupr2.store.connection import Store
from groupr2.store.submissions import Submission, submit
from tests.shared import tool

CHECK = {"groups": {"a": 3}, "draws": 100}


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name[8:], *s.labels.values()): s.value for f in families for s in f.samples}


def logged(process, field):
    return {json.loads(line).get(field) for line in process.log.read_text().splitlines()}


def cause(api):
    return api.get("/readyz").json().get("code")


def port(client):
    return client.get_connection_kwargs()["port"]


def test_work_goes_on_after_a_failover_that_leaves_the_old_primary_a_replica(deployment):
    def server(name):
        (folder := deployment.directory / name).mkdir()
        return deployment.store("--dir", folder, "--repl-diskless-sync-delay", 0)[1]

    old, new = server("old"), server("new")
    new.replicaof("127.0.0.1", port(old))
    with proxy(port(old)) as address:
        deployment.settings["redis_url"] = f"redis://127.0.0.1:{address.server_address[1]}/0"
        deployment.worker("--queue", "quick")
        process, api = deployment.api()
        before = api.submit("prior-checks", CHECK)
        api.result(before)
        eventually(lambda: new.hget(f"groupr2:job:{before}", "status") == b"succeeded")

        new.replicaof("NO", "ONE")
        old.replicaof("127.0.0.1", port(new))
        for reply in (api.get("/readyz"), api.post("/v1/prior-checks", json=CHECK)):
            assert problem(reply, 503)["code"] == "store_read_only"
        assert "store_read_only" in logged(process, "code")
        assert metrics(api)["store_read_only",] == 1

        address.target = port(new)
        after = api.submit("prior-checks", CHECK)
        assert api.finished(after, 30)["status"] == api.job(before)["status"] == "succeeded"
        assert metrics(api)["store_read_only",] == 0


def test_each_fault_of_redis_is_named(deployment):
    user = "--user", "app", "on", ">right-secret", "~*", "&*", "+@all", "-config"
    _, redis = deployment.store(*user, "--appendonly", "no", "--maxmemory-policy", "allkeys-lru")
    process, api = deployment.api(redis_url=f"redis://app:right-secret@127.0.0.1:{port(redis)}")
    eventually(lambda: {"eviction", "no_append_only_file"} <= logged(process, "risk"))

    def risks():
        return {key[1] for key, value in metrics(api).items() if key[0] == "store_risk" and value}

    def refused(code, words):
        for reply in (api.get("/readyz"), api.post("/v1/prior-checks", json=CHECK)):
            assert problem(reply, 503)["code"] == code and words in reply.text
            assert "secret" not in reply.text
        assert api.head("/readyz").status_code == 503 and code in logged(process, "code")

    assert risks() == {"eviction", "no_append_only_file"}
    redis.config_set("maxmemory-policy", "noeviction", "appendonly", "yes")
    assert risks() == set()
    redis.execute_command("ACL", "SETUSER", "app", "-info")
    refused("store_misconfigured", "INFO")
    assert risks() == {"info_refused"}
    redis.execute_command("ACL", "SETUSER", "app", "+info", "resetpass", ">other-secret")
    redis.client_kill_filter(user="app")
    eventually(lambda: cause(api) == "store_login_refused")
    refused("store_login_refused", "password")
    assert "secret" not in process.log.read_text()


def test_a_bad_certificate_is_named(deployment, tmp_path, caplog):
    key, certificate, tls = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl"), *make.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    flags = f"--bind 127.0.0.1 --port 0 --tls-port {tls} --tls-auth-clients no".split()
    server = deployment.launch(
        [tool("redis-server"), *flags, "--tls-key-file", key, "--tls-cert-file", certificate]
    )
    eventually(lambda: "Ready to accept" in server.log.read_text())

    async def check(query):
        store = Store(Settings(redis_url=f"rediss://127.0.0.1:{tls}/0{query}"))
        try:
            await health.check_redis(store)
        finally:
            await store.close()

    asyncio.run(check(f"?ssl_ca_certs={certificate}"))
    with pytest.raises(Unavailable, match="certificate cannot be verified") as raised:
        asyncio.run(check(""))
    assert raised.value.code == caplog.records[-1].code == "store_tls_failed"
    assert "signed certificate" in caplog.records[-1].tls


def test_room_waits_and_traffic_are_measured(deployment, tmp_path):
    _, redis = deployment.store("--maxmemory", 10**8)
    _, api = deployment.api(blob_url=(blobs := tmp_path / "blobs"), blob_max_bytes=10**7)
    empty, started = metrics(api), time.time()
    assert empty["blob_store_free_bytes",] == empty["blob_store_capacity_bytes",] == 10**7
    assert empty["store_capacity_bytes",] == 85_000_000
    job_id = api.submit("prior-checks", CHECK)
    accepted, changes = time.time(), redis.info("persistence")["rdb_changes_since_last_save"]
    for number in range(5):
        api.job(job_id)
        api.get(f"/nowhere/{number}")
    api.request("PURGE", "/healthz")
    assert cause(api) == "no_worker"
    asked, now = time.time(), metrics(api)
    assert redis.info("persistence")["rdb_changes_since_last_save"] == changes

    assert asked - accepted <= now["queue_oldest_seconds", "quick"] <= time.time() - started
    assert (now["queue_oldest_seconds", "sampling"], now["jobs_unfinished",]) == (0, 1)
    assert now["store_reserved_bytes",] == int(redis.hget("groupr2:reserved", job_id)) > 0
    written = sum(path.stat().st_size for path in blobs.glob("*/" + "?" * 32))
    assert now["blob_store_bytes",] == written > 0
    assert 0 < now["blob_store_reserved_bytes",] == 10**7 - written - now["blob_store_free_bytes",]
    poll = "GET", "/v1/jobs/{job_id}", "200"
    assert now["http_requests_total", *poll] == now["http_request_seconds_count", *poll] == 5
    assert now["http_requests_total", "GET", "other", "404"] == 5
    assert now["http_requests_total", "other", "/healthz", "405"] == 1
    api.post(f"/v1/jobs/{job_id}/cancel")
    now = metrics(api)
    assert now["store_reserved_bytes",] == now["blob_store_reserved_bytes",] == 0

    blobs.rename(away := tmp_path / "unmounted")
    eventually(lambda: cause(api) == "blob_store_unavailable")
    now = metrics(api)
    assert now["blob_store_up",] == 0 and math.isnan(now["blob_store_free_bytes",])
    away.rename(blobs)
    eventually(lambda: cause(api) == "no_worker")

    redis.config_set("maxmemory", 1)
    assert metrics(api)["store_free_bytes",] == 0 and cause(api) == "no_worker"


def refusals(url):
    """What the probe and a submission are told."""

    async def ask():
        store, job = Store(Settings(redis_url=url)), Submission("quick", b"{}")
        answers = await asyncio.gather(
            health.check_redis(store),
            submit(store, "public", "prior_check", job, None),
            return_exceptions=True,
        )
        await store.close()
        return {(answer.code, answer.detail.partition(",")[0]) for answer in answers}

    return asyncio.run(ask())


def test_a_cluster_is_named_as_unsupported(deployment):
    _, redis = deployment.store("--cluster-enabled", "yes", "--cluster-port", free_port())
    url, named = deployment.settings["redis_url"], {("store_unsupported", "Redis is a cluster")}
    assert refusals(url) == named
    redis.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    worker = deployment.launch([sys.executable, "-m", "worker", "quick"])
    eventually(lambda: redis.execute_command("CLUSTER INFO")["cluster_state"] == "ok")
    assert refusals(url) == named
    ((code, detail),) = refusals(url.removesuffix("0") + "1")
    assert code == "store_misconfigured" and "may be a cluster" in detail
    eventually(lambda: "worker not ready" in logged(worker, "message"))
    assert any("is a cluster" in str(each) for each in logged(worker, "cause"))


def test_what_redis_6_answers_to_a_script_is_named_as_unsupported():
    said = "Error compiling script (new function): user_script:1: unexpected symbol near '#'"
    found = causes.unavailable(ResponseError(said))
    assert found.code == "store_unsupported" and "version 6" in found.detail
    assert causes.unavailable(ResponseError(said.replace("#", "$"))).code == "store_unavailable"
