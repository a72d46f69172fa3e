"""Listing, cancelling, deleting, idempotency, expiry, keys, limits, logs and metrics."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from playwright.sync_api import sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from api_tests.harness import Deployment, eventually, problem
from api_tests.requests import as_csv, fit_request
from tests.shared import tool

CHECK = {"groups": {"a": 3}, "draws": 100}
ALICE, BOB = "alice-0123456789", "bob-0123456789"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A service with keys, small limits and short retention."""
    settings = {
        "api_keys": f"{ALICE}, {BOB}",
        "max_body_bytes": 3 * 2**20,
        "max_cells": 100_000,
        "max_columns": 50,
        "max_draw_values": 100_000,
        "log_level": "debug",
    }
    with Deployment(tmp_path_factory.mktemp("guarded"), **settings) as deployment:
        deployment.process, anonymous = deployment.serve()
        deployment.anonymous = anonymous
        deployment.alice, deployment.bob = (
            deployment.client(anonymous.port, key) for key in (ALICE, BOB)
        )
        yield deployment


def test_the_list_is_newest_first_filtered_and_paged(guarded):
    bob = guarded.bob
    ids = [bob.submit("prior-checks", CHECK) for _ in range(4)] + [
        bob.submit("fits", fit_request())
    ]
    for job_id in ids:
        bob.finished(job_id)
    seen, query = [], {"limit": 2}
    while query.get("cursor", True):
        page = bob.get("/v1/jobs", params=query).json()
        seen, query["cursor"] = seen + page["jobs"], page["next_cursor"]
    assert [job["id"] for job in seen[:5]] == ids[::-1] and all(
        job["result"] is None for job in seen
    )
    assert [
        job["id"] for job in bob.get("/v1/jobs?kind=fit&status=succeeded").json()["jobs"]
    ] == ids[4:]
    assert bob.get("/v1/jobs?status=failed").json() == {"jobs": [], "next_cursor": None}
    for query in ("status=done", "limit=0", "cursor=x", "kinds=fit"):
        problem(bob.get(f"/v1/jobs?{query}"), 422)


def test_one_idempotency_key_makes_one_job(api):
    key = {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(8) as pool:
        (job_id,) = set(
            pool.map(lambda _: api.submit("prior-checks", CHECK, headers=key), range(8))
        )
    api.finished(job_id)
    assert api.submit("prior-checks", dict(reversed(CHECK.items())), headers=key) == job_id
    reused = api.post("/v1/prior-checks", json=CHECK | {"seed": 2}, headers=key)
    assert problem(reused, 422)["code"] == "idempotency_key_reused"
    api.delete(f"/v1/jobs/{job_id}")
    assert api.submit("prior-checks", CHECK, headers=key) != job_id


def test_cancelling_a_finished_job_changes_nothing(api, fit_id):
    before = api.job(fit_id)
    assert api.post(f"/v1/jobs/{fit_id}/cancel").json() == before
    problem(api.get(f"/v1/jobs/{fit_id}:out:draws"), 404)


def test_draws_expire_before_results_and_nothing_is_left(deployment):
    _, store = deployment.store()
    _, api = deployment.serve(draws_ttl_seconds=1, result_ttl_seconds=6, dataset_ttl_seconds=1)
    dataset = api.upload(b"a,b\n1,2\n")["id"]
    kept, deleted = (
        api.submit("fits", fit_request(), headers={"Idempotency-Key": k}) for k in "ab"
    )
    api.finished(deleted)
    assert api.delete(f"/v1/jobs/{deleted}").status_code == 204
    assert not store.keys(f"*{deleted}*")
    problem(api.delete(f"/v1/jobs/{deleted}"), 404)
    eventually(lambda: api.get(f"/v1/jobs/{kept}/draws").status_code == 410)
    assert api.result(kept)["n"] == 60
    late = api.post("/v1/predictions", json={"fit": kept, "data": fit_request()["data"]})
    assert problem(late, 422)["code"] == "expired"
    eventually(lambda: api.get(f"/v1/jobs/{kept}").status_code == 404)
    problem(api.get(f"/v1/datasets/{dataset}"), 404)
    lasting = (b"celery", b"metrics", b"workers", b"swept_at", b"grace")
    eventually(lambda: all(key.split(b":")[1] in lasting for key in store.scan_iter()))


def test_a_key_is_needed_for_all_but_the_probes(guarded):
    for header in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": f"Basic {ALICE}"}):
        reply = guarded.anonymous.get("/v1/jobs", headers=header)
        assert problem(reply, 401) and reply.headers["WWW-Authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/metrics", "/openapi.json", "/docs"):
        assert guarded.anonymous.get(path).status_code == 200


def test_basic_opens_a_report_and_nothing_else(guarded):
    job_id, anonymous = guarded.alice.submit("prior-checks", CHECK), guarded.anonymous
    guarded.alice.result(job_id)
    job = f"/v1/jobs/{job_id}"
    for name in ("", "anyone"):
        assert anonymous.get(f"{job}/report", auth=(name, ALICE)).status_code == 200
    problem(anonymous.get(f"{job}/report", auth=("", BOB)), 404)
    problem(anonymous.get(f"{job}/report", auth=(ALICE, "")), 401)
    for header in (b"Basic", b"Basic a", b"Basic \xff", f"Basic {ALICE}".encode()):
        reply = anonymous.get(f"{job}/report", headers={b"Authorization": header})
        assert problem(reply, 401) and reply.headers.get_list("WWW-Authenticate") == [
            "Bearer",
            'Basic realm="groupr2", charset="UTF-8"',
        ]
    for method, path in (("GET", ""), ("DELETE", ""), ("POST", "/cancel"), ("POST", "/report")):
        reply = anonymous.request(method, job + path, auth=("", ALICE))
        assert problem(reply, 401) and reply.headers["WWW-Authenticate"] == "Bearer"


def test_a_browser_opens_a_report_with_a_key_and_the_docs_with_no_internet(guarded):
    job_id, base = guarded.alice.submit("prior-checks", CHECK), str(guarded.alice.base_url)
    guarded.alice.result(job_id)
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))
        # Playwright gives these only when the browser would ask a person for them.
        page = browser.new_page(http_credentials={"username": "", "password": ALICE})
        page.route(lambda url: not url.startswith(f"{base}/"), refuse)
        assert page.goto(f"{base}/v1/jobs/{job_id}/report").status == 200
        assert page.locator("h1").count() == 1
        page.goto(f"{base}/docs")
        page.locator('.opblock-summary-path[data-path="/v1/fits"]').wait_for()
        cancel = "async path => (await fetch(path, {method: 'POST'})).status"
        assert page.evaluate(cancel, f"/v1/jobs/{job_id}/cancel") == 401
        browser.close()
    assert outside == []


def test_head_is_answered_and_allow_is_whole(guarded):
    alice = guarded.alice
    for path in ("/healthz", "/readyz", "/metrics"):
        reply = guarded.anonymous.head(path)
        assert (reply.status_code, reply.content) == (200, b"")
    expected = {"/readyz": {"GET", "HEAD"}, "/docs/assets/swagger-ui.css": {"GET", "HEAD"}}
    paths = alice.get("/openapi.json").json()["paths"]
    expected |= {path: set(map(str.upper, paths[path])) for path in paths if "/v1/" in path}
    assert {"GET", "DELETE"} <= expected["/v1/jobs/{job_id}"]
    for path, methods in expected.items():
        reply = alice.put(path)
        assert problem(reply, 405) and set(reply.headers["Allow"].split(", ")) == methods


def test_a_second_prefer_line_is_honoured(guarded):
    prefer = [("Prefer", "respond-async"), ("Prefer", "wait=50")]
    reply = guarded.alice.post("/v1/prior-checks", json=CHECK, headers=prefer)
    assert reply.headers["Preference-Applied"] == "wait=50"
    assert reply.json()["status"] == "succeeded"


def test_a_key_sees_only_its_own(guarded):
    alice, bob, key = guarded.alice, guarded.bob, {"Idempotency-Key": "shared"}
    request = fit_request()
    dataset = alice.upload(as_csv(request["data"]["columns"]))["id"]
    job_id = alice.submit("fits", request | {"data": {"dataset": dataset}}, headers=key)
    alice.result(job_id)
    for path in (
        f"jobs/{job_id}",
        f"jobs/{job_id}/draws",
        f"jobs/{job_id}/report",
        f"datasets/{dataset}",
    ):
        problem(bob.get(f"/v1/{path}"), 404)
    problem(bob.post(f"/v1/jobs/{job_id}/cancel"), 404)
    for path in (f"jobs/{job_id}", f"datasets/{dataset}"):
        problem(bob.delete(f"/v1/{path}"), 404)
        assert alice.get(f"/v1/{path}").status_code == 200
    problem(bob.post("/v1/fits", json=request | {"data": {"dataset": dataset}}), 422)
    problem(bob.post("/v1/predictions", json={"fit": job_id, "data": request["data"]}), 422)
    problem(bob.post("/v1/comparisons", json={"fits": [job_id, job_id]}), 422)
    assert job_id not in bob.get("/v1/jobs").text
    assert bob.submit("prior-checks", CHECK, headers=key) != job_id


def test_logs_are_json_with_ids_and_hold_no_key_or_cell(guarded):
    request = fit_request(sampler={"draws": 20, "seed": 1})
    request["data"]["columns"]["kind"] = ["secret-cell", "other"] * 30
    job_id = guarded.alice.submit("fits", request, headers={"X-Request-ID": "trace-1"})
    guarded.alice.result(job_id)
    request["data"]["columns"]["a"][0] = "secret-cell"
    problem(guarded.alice.post(f"/v1/fits?key={ALICE}", json=request), 422)
    problem(guarded.alice.get(f"/v1/jobs/{ALICE}"), 404)
    text = eventually(lambda: (log := guarded.process.log.read_text()).count(job_id) > 3 and log)
    assert "secret-cell" not in text and ALICE not in text
    ours = [line for line in map(json.loads, text.splitlines()) if line.get("job_id") == job_id]
    assert {"trace-1"} <= {line.get("request_id") for line in ours}
    assert "attempt started" in {line["message"] for line in ours}


def test_metrics_count_jobs_and_workers(api):
    def metrics():
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {(s.name[8:], *s.labels.values()): s.value for f in families for s in f.samples}

    before = metrics()
    api.run("prior-checks", CHECK)
    after = metrics()
    for name in (
        ("jobs_submitted_total", "prior_check"),
        ("jobs_finished_total", "prior_check", "succeeded"),
        ("job_wait_seconds_count", "prior_check"),
        ("job_run_seconds_bucket", "prior_check", "+Inf"),
    ):
        assert after[name] == before[name] + 1
    assert (after["workers", "sampling"], after["queue_depth", "quick"]) == (1, 0)


@pytest.mark.parametrize(
    ("path", "body", "setting"),
    [
        ("fits", fit_request(sampler={"draws": 100_000}), "MAX_DRAW_VALUES"),
        ("fits", fit_request(groups={"x" * 600: ["a"]}), "MAX_NAME_LENGTH"),
        ("fits", fit_request(data={"columns": {"a": [0] * 200_000}}), "MAX_CELLS"),
        ("fits", fit_request(data={"rows": [{}] * 60_000}), "MAX_CELLS"),
        (
            "fits",
            fit_request(n=120, categorical=["c"], drop_incomplete=True, controls=[])
            | {
                "groups": {"g": ["c"]},
                "data": {"columns": {"y": list(range(120)), "c": list(range(60)) * 2}},
            },
            "MAX_COLUMNS",
        ),
        ("prior-checks", {"groups": {"a": 51}}, "MAX_COLUMNS"),
        ("studies", {"replications": 100_000}, "MAX_STUDY_FITS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_limit_is_a_413_that_names_its_setting(guarded, path, body, setting):
    assert setting in problem(guarded.alice.post(f"/v1/{path}", json=body), 413)["detail"]


def test_a_declared_size_is_refused_before_the_body_is_sent(guarded):
    with socket.create_connection(("127.0.0.1", guarded.alice.port), timeout=30) as connection:
        head = f"POST /v1/datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ALICE}\r\n"
        connection.sendall(f"{head}Content-Length: {2**40}\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_DATA"), reason="needs prlimit")
def test_large_bodies_under_a_memory_cap(deployment):
    deployment.store()
    process, api = deployment.api(intake_max_bytes=400 * 2**20, max_cells=10**7)
    server = process.tree()[0]
    server.rlimit(
        psutil.RLIMIT_DATA, (server.memory_info().data + 100 * 2**20, psutil.RLIM_INFINITY)
    )

    def chunked(piece, mebibytes):
        yield b'{"data": {"rows": ['
        yield from [piece * (2**20 // len(piece))] * mebibytes
        yield b"{}]}}"

    for piece, size, setting in (
        (b" ", 260, "MAX_BODY"),
        (b"{},", 20, "MAX_CELLS"),
        (b'{"a":1},', 30, "INTAKE_MAX"),
    ):
        assert setting in problem(api.post("/v1/fits", content=chunked(piece, size)), 413)["detail"]
    assert api.get("/v1/jobs").json()["jobs"] == []
