"""Where a request's work is done, in whose turn, and within what budget."""

import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import uvicorn

from api_tests.harness import ROOT, Deployment, eventually, free_port, problem
from api_tests.requests import QUICK, as_csv
from groupr2.settings import Settings
from service.app import create_app
from service.kinds import KINDS

ALICE, BOB = "a" * 32, "b" * 32
OWNERS = f"alice={ALICE},bob={BOB}"
LONG = 400_000
NEXT = {"columns": {"t": [LONG], "x": [0.5]}}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """With two fits that have lags, and a long history for them."""
    with Deployment(tmp_path_factory.mktemp("small"), owners=OWNERS) as deployment:
        redis, _ = deployment.store()
        worker, (process, api) = deployment.worker(), deployment.api()
        alice, bob = (deployment.client(api.port, key) for key in (ALICE, BOB))
        x, y = np.random.default_rng(1).normal(size=(2, LONG)).round(2).tolist()
        past = {"x": x, "t": list(range(LONG)), "y": y}
        request = {
            "data": {"columns": {name: cells[:40] for name, cells in past.items()}},
            "response": "y",
            "terms": {"past": {"lags": "y", "orders": [1, 2], "time": "t"}},
            "groups": {"g": ["x", "past"]},
            "sampler": QUICK,
        }
        fits = [alice.submit("fits", request) for _ in range(2)]
        history = {"dataset": alice.upload(as_csv(past))["id"]}
        recent = {"columns": {name: cells[-2:] for name, cells in past.items()}}
        assert all(map(alice.result, fits))
        worker.kill()
        yield SimpleNamespace(
            **{"deployment": deployment, "redis": redis, "process": process, "fits": fits},
            **{"alice": alice, "bob": bob, "history": history, "recent": recent},
        )


def predict(api, service, history):
    return api.post(f"/v1/fits/{service.fits[0]}/predict", json={"data": NEXT, "history": history})


@contextmanager
def traced_api(settings, profile):
    """An API on a thread of this process, whose calls on that thread alone are profiled."""
    config = uvicorn.Config(
        create_app(settings), port=free_port(), loop="asyncio", ws="none", log_config=None
    )
    server = uvicorn.Server(config)
    with ThreadPoolExecutor(1, initializer=sys.setprofile, initargs=[profile]) as pool:
        pool.submit(server.run)
        try:
            eventually(lambda: server.started)
            yield config.port
        finally:
            server.should_exit = True


def test_the_event_loop_does_none_of_a_requests_work(service):
    dear = ("/coding/", "/preparation/", "/fitting/", "/stats/", "/report/", "/tempfile.py")
    named = {"parse", "_digest", "pack", "unpack", "document"}
    # These only look at what is already worked out.
    cheap = {"row_count", "__init__", "under_fit", "summary_effort", "largest", "discrete"}
    ran, source = set(), (str(ROOT / "groupr2"), str(ROOT / "service"))

    def note(frame, event, _):
        code = frame.f_code
        suspect = any(part in code.co_filename for part in dear) and code.co_name not in cheap
        ours = code.co_name in named and code.co_filename.startswith(source)
        if event == "call" and (suspect or ours or code.co_name == "model_validate_json"):
            ran.add(code.co_qualname)

    settings = Settings(redis_url=service.deployment.settings["redis_url"], owners=OWNERS)
    fit, rows = service.fits[0], {"data": NEXT, "history": service.recent}
    own = {"prediction": rows | {"fit": fit}, "comparison": {"fits": service.fits}}
    with traced_api(settings, note) as port:
        api = service.deployment.client(port, ALICE)
        for name, kind in KINDS.items():
            body, key = own.get(name, kind.example), {"Idempotency-Key": name}
            assert api.post(f"/v1{kind.path}", json=body, headers=key).status_code == 202
        assert api.post(f"/v1/fits/{fit}/predict", json=rows).status_code == 200
        assert api.patch(f"/v1/jobs/{fit}", json={"keep": True}).status_code == 200
        for path in (f"/v1/jobs/{fit}/report", "/v1/jobs", "/v1/datasets", "/openapi.json"):
            assert api.get(path).status_code == 200
    assert ran - {"Checksums.parse"} == set()


def test_a_long_history_gives_what_its_last_rows_do(service):
    long, short = (predict(service.alice, service, h) for h in (service.history, service.recent))
    assert long.status_code == 200 and long.content == short.content


def test_an_owner_is_served_while_another_holds_every_reader_and_waits_for_more(service):
    (server,) = service.process.tree()[0].children()
    with ThreadPoolExecutor(4) as pool:
        service.redis.signal_all(signal.SIGSTOP)
        try:
            hers = [pool.submit(service.alice.upload, b"a\n1\n") for _ in range(4)]
            held = eventually(lambda: len(found := server.children()) == 2 and found)
            for child in held:
                child.suspend()
        finally:
            service.redis.signal_all(signal.SIGCONT)
        try:
            assert service.bob.upload(b"b\n1\n")["rows"] == 1
            assert predict(service.alice, service, service.history).status_code == 200
            assert not any(each.done() for each in hers)
        finally:
            for child in held:
                child.resume()
    assert [each.result()["rows"] for each in hers] == [1] * 4


@pytest.mark.parametrize("setting", ["answer_timeout_seconds", "answer_max_bytes"])
def test_a_prediction_past_its_budget_is_refused_and_a_light_one_has_no_need_of_it(
    service, setting
):
    process, api = service.deployment.api(**{setting: 2**25 if "bytes" in setting else 1e-3})
    api = service.deployment.client(api.port, ALICE)
    detail = problem(predict(api, service, service.history), 413)["detail"]
    assert f"GROUPR2_{setting.upper()}" in detail and "/v1/predictions" in detail
    assert predict(api, service, service.recent).status_code == 200
    process.kill()


def test_long_names_and_queries_get_short_refusals(service):
    body = {"groups": {"g" * 500_000: [0] * 100}}
    reply = service.bob.post("/v1/prior-checks", content=json.dumps(body))
    assert problem(reply, 422) and len(reply.content) < 2**20
    query = "&".join(f"{i:x}=" for i in range(5000))
    assert problem(service.bob.get(f"/v1/jobs?{query}"), 422)["errors"][0]["pointer"] == "/query"
    labels = [f"a={i}" for i in range(100)]
    assert service.alice.get("/v1/jobs", params={"label": labels}).json()["jobs"] == []
