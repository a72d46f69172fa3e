"""Workers with a full Redis, frozen processes, an absent blob store or an unfit machine."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from api_tests.harness import Deployment, environment, eventually, gone, problem
from api_tests.requests import ENDLESS, fit_request

CHECK = {"groups": {"a": 3}, "draws": 100}


def burst_of_predictions(api):
    """Forty at once, of which every one that is accepted must succeed."""
    request = fit_request(sampler={"engine": "gibbs", "draws": 5000, "seed": 1})
    api.result(fit := api.submit("fits", request))
    row = {name: values[:1] for name, values in request["data"]["columns"].items()}
    body = {"fit": fit, "data": {"columns": row}}
    with ThreadPoolExecutor(40) as pool:
        replies = list(pool.map(lambda _: api.post("/v1/predictions", json=body), range(40)))
    assert {202} <= {reply.status_code for reply in replies} <= {202, 429, 503}, replies[0].text
    results = [api.result(reply.json()["id"]) for reply in replies if reply.status_code == 202]
    assert all(result.keys() == results[0].keys() for result in results)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A 50 MiB Redis and a blob folder. Each test leaves them working."""
    directory = tmp_path_factory.mktemp("small")
    with Deployment(directory, lease_seconds=3, blob_url=directory / "blobs") as deployment:
        _, store = deployment.store("--maxmemory", "50mb")
        (_, api), worker = deployment.api(), deployment.worker(worker_slots=1)
        yield api.wait_until_ready(), worker, store, directory / "blobs"


def test_a_burst_on_a_small_redis_drains(small):
    burst_of_predictions(small[0])


def test_queued_jobs_drain_past_the_memory_limit_after_a_restart(small):
    api, worker, store, _ = small
    worker.stop()
    queued = [api.submit("fits", fit_request()), api.submit("prior-checks", CHECK)]
    store.delete(*store.keys("groupr2:celery:*"))
    store.config_set("maxmemory", "100kb")
    store.script_flush()
    worker.start()
    assert [api.finished(job_id)["status"] for job_id in queued] == ["succeeded"] * 2
    store.config_set("maxmemory", "50mb")


def test_a_frozen_pool_child_is_replaced_whether_idle_or_busy(small):
    api, worker, *_ = small
    api.sampling(busy := api.submit("fits", fit_request(sampler=ENDLESS)))
    children = [runner.parent() for runner in worker.find("worker.lifecycle.runner")]
    assert len(children) == 2
    for child in children:
        child.suspend()
    assert api.run("prior-checks", CHECK)["p"] == 3
    api.sampling(busy, attempt=2)
    assert all(map(gone, children))

    (runner,) = worker.find("worker.lifecycle.runner", "sampling")
    runner.suspend()
    api.sampling(busy, attempt=3)
    assert gone(runner) and "the runner froze" in worker.log.read_text()
    api.post(f"/v1/jobs/{busy}/cancel")


def test_a_lost_input_fails_the_job_and_an_absent_store_delays_it(small):
    api, worker, store, blobs = small
    api.sampling(blocker := api.submit("fits", fit_request(sampler=ENDLESS)))
    lost, delayed = api.submit("fits", fit_request()), api.submit("fits", fit_request(seed=2))
    for name, blob in store.hgetall(f"groupr2:job:{lost}").items():
        if name.startswith(b"in:"):
            next(blobs.glob(f"*/{blob.decode()}")).unlink()
    away = blobs.rename(blobs.with_name("away"))
    eventually(lambda: "worker not ready" in worker.log.read_text())
    eventually(lambda: not store.exists("groupr2:workers:sampling"))
    problem(api.get("/readyz"), 503)
    api.post(f"/v1/jobs/{blocker}/cancel")
    away.rename(blobs)
    assert api.finished(lost)["error"]["code"] == "input_lost"
    assert api.result(delayed)["n"] == 60 and api.job(delayed)["attempts"] == 1


def old_cmdstan(directory):
    (directory / "makefile").write_text("CMDSTAN_VERSION := 2.30.1\n")
    return directory


def test_a_worker_without_its_stan_runtime_is_not_ready_until_it_has_one(deployment, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(cmdstan := old_cmdstan(deployment.directory)))
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache := deployment.directory / "cache"))
    cache.write_text("A file, so that not even root can make a folder in it.")
    _, store = deployment.store()
    worker = deployment.worker("--queue", "sampling", stan_runtime="cmdstan")
    eventually(lambda: "is 2.30, and" in worker.log.read_text())
    (cmdstan / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    eventually(lambda: "Set XDG_CACHE_HOME" in worker.log.read_text())
    assert not store.exists("groupr2:workers:sampling")
    shutil.move(cache, deployment.directory / "file")
    (cache / "groupr2" / "built").mkdir(parents=True)
    (cache / "groupr2" / "built" / "marginal.bin").touch()
    eventually(lambda: store.exists("groupr2:workers:sampling"))


def test_warming_fails_on_too_old_a_cmdstan(tmp_path):
    env = environment() | {"CMDSTAN": str(old_cmdstan(tmp_path))}
    command = [sys.executable, "-m", "worker.warm"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 1 and "is 2.30, and" in done.stderr
