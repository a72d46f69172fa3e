"""The lifecycle under real signals. Waits are bounded only so that a failure ends the test."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from api_tests.harness import eventually, gone, numbers, problem
from api_tests.requests import ENDLESS, fit_request

# A second or two, long enough to be caught in the act.
LONG = fit_request(sampler={"engine": "stan", "chains": 2, "draws": 500, "thin": 20, "seed": 1})
CHECK = {"groups": {"a": 3}, "draws": 100}


@pytest.fixture(scope="module")
def undisturbed(api):
    return numbers(api.run("fits", LONG))


def runner(process):
    return eventually(lambda: process.find("worker.lifecycle.runner", "sampling"))[0]


def finished_count(api, kind="fit"):
    line = f'groupr2_jobs_finished_total{{kind="{kind}",outcome="succeeded"}} '
    return float(api.get("/metrics").text.split(line)[1].split()[0])


def test_a_job_survives_kill_9_at_each_level(deployment, undisturbed):
    deployment.store()
    (_, api), worker = (
        deployment.api(),
        deployment.worker("--queue", "sampling", worker_slots=1, worker_cores=1),
    )
    # The runner; the pool child; Celery's main process; `groupr2 worker` itself.
    for depth in (3, 2, 1, 0):
        job_id = api.submit("fits", LONG)
        api.sampling(job_id)
        family = [*reversed(runner(worker).parents()[:3]), runner(worker)]
        family[depth].kill()
        eventually(lambda: all(map(gone, family[depth:])), what="no orphan")  # noqa: B023
        if depth == 0:
            worker.kill()
            worker.start()
        assert numbers(api.result(job_id)) == undisturbed
        assert api.job(job_id)["attempts"] == 2
    assert not list((deployment.directory / "tmp").iterdir())
    assert 'groupr2_job_retries_total{kind="fit"} 4.0' in api.get("/metrics").text


def test_all_of_serve_is_killed_and_started_again(deployment, undisturbed):
    serve, api = deployment.serve(worker_slots=1)
    done = api.finished(api.submit("fits", fit_request()))
    draws = api.get(f"/v1/jobs/{done['id']}/draws").content
    running = api.submit("fits", LONG)
    api.sampling(running)
    queued = api.submit("fits", fit_request())
    serve.kill()
    serve.start()
    api.wait_until_ready()
    assert api.job(done["id"]) == done and api.get(f"/v1/jobs/{done['id']}/draws").content == draws
    assert numbers(api.result(running)) == undisturbed
    assert numbers(api.result(queued)) == numbers(done["result"])


def test_redis_frozen_and_then_killed(deployment, undisturbed):
    server, _ = deployment.store()
    _, api = deployment.serve()
    job_id = api.submit("fits", LONG)
    api.sampling(job_id)
    server.signal_all(signal.SIGSTOP)
    problem(api.get(f"/v1/jobs/{job_id}", timeout=15), 503)
    problem(api.post("/v1/fits", json=LONG, timeout=15), 503)
    assert api.get("/healthz").status_code == 200
    server.signal_all(signal.SIGCONT)
    assert numbers(api.result(job_id)) == undisturbed and api.job(job_id)["attempts"] == 1

    job_id = api.submit("fits", LONG)
    api.sampling(job_id)
    server.kill()
    problem(api.get("/readyz"), 503)
    server.start()
    api.wait_until_ready()
    assert numbers(api.result(job_id)) == undisturbed
    assert api.run("fits", fit_request())["n"] == 60 and api.run("prior-checks", CHECK)["p"] == 3


def test_lost_and_doubled_messages_give_one_result_each(deployment):
    _, store = deployment.store()
    # redis-py's spelling of the URL, which Celery does not share.
    deployment.settings["redis_url"] = deployment.settings["redis_url"].replace(
        "/0", "?db=0&health_check_interval=5"
    )
    _, api = deployment.api()
    assert problem(api.get("/readyz"), 503)["code"] == "no_worker"
    ids = [api.submit("fits", fit_request()), api.submit("prior-checks", CHECK)]
    assert store.delete("groupr2:celery:sampling") == 1
    store.lpush("groupr2:celery:quick", *store.lrange("groupr2:celery:quick", 0, -1) * 5)
    deployment.worker()
    assert [api.finished(job_id)["attempts"] for job_id in ids] == [1, 1]
    eventually(lambda: not store.exists("groupr2:celery:quick"))
    assert finished_count(api) == finished_count(api, "prior_check") == 1


def test_a_frozen_worker_that_wakes_cannot_commit(deployment, undisturbed):
    deployment.store()
    (_, api), sleeper = deployment.api(), deployment.worker("--queue", "sampling")
    job_id = api.submit("fits", LONG)
    api.sampling(job_id)
    sleeper.signal_all(signal.SIGSTOP)
    # Its runner alone goes on, so that it wakes with a result in hand.
    runner(sleeper).resume()
    deployment.worker("--queue", "sampling")
    done = api.finished(job_id)
    sleeper.signal_all(signal.SIGCONT)
    eventually(lambda: '"outcome": "void"' in sleeper.log.read_text())
    assert api.job(job_id) == done and done["attempts"] == 2 and finished_count(api) == 1
    assert numbers(done["result"]) == undisturbed


def test_jobs_that_crash_or_overrun_fail_with_a_code_and_the_next_one_runs(deployment):
    deployment.store()
    _, api = deployment.api()
    worker = deployment.worker("--queue", "sampling", worker_slots=1)
    job_id = api.submit("fits", fit_request(sampler=ENDLESS))
    for attempt in (1, 2, 3):
        api.sampling(job_id, attempt)
        runner(worker).kill()
    job = api.finished(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "runner_crashed")
    worker.stop()

    deployment.worker("--queue", "sampling", job_timeout_seconds=8, job_max_bytes=500 * 2**20)
    greedy, slow = ("studies", {"n": 1_000_000, "p": 60}), ("fits", fit_request(sampler=ENDLESS))
    for request, code in ((greedy, "memory_limit"), (slow, "time_limit")):
        job = api.finished(api.submit(*request))
        assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, code)
    assert api.run("fits", fit_request())["n"] == 60


def test_cancel_and_delete_end_the_sampler_and_sigterm_hands_the_job_back(deployment):
    (_, store), (_, api) = deployment.store(), deployment.api()
    worker = deployment.worker("--queue", "sampling", worker_slots=1)
    for engine, stop in (("stan", "POST /cancel"), ("gibbs", "DELETE ")):
        job_id = api.submit("fits", fit_request(sampler=ENDLESS | {"engine": engine}))
        api.sampling(job_id)
        sampler, (method, path) = runner(worker), stop.split(" ")
        assert api.request(method, f"/v1/jobs/{job_id}{path}").is_success
        eventually(lambda: gone(sampler))  # noqa: B023
        assert api.job(job_id)["status"] == ("canceled" if path else 404)
        assert len(store.keys(f"*{job_id}*")) == bool(path)

    job_id = api.submit("fits", fit_request(sampler=ENDLESS))
    api.sampling(job_id)
    family = worker.tree()
    worker.stop()
    job = api.job(job_id)
    assert (worker.popen.returncode, job["status"], job["attempts"]) == (0, "queued", 0)
    eventually(lambda: all(map(gone, family)))
    assert 'groupr2_workers{queue="sampling"} 0.0' in api.get("/metrics").text

    # As systemd does it: to every process at once.
    worker.start()
    api.sampling(job_id)
    worker.signal_all(signal.SIGTERM)
    assert worker.popen.wait(60) == 0 and api.job(job_id) == job


def test_an_api_that_is_stopped_answers_those_who_wait(deployment):
    (_, store), (process, api) = deployment.store(), deployment.api()
    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(api.submit, "prior-checks", CHECK, headers={"Prefer": "wait=60"})
        eventually(lambda: store.exists("groupr2:celery:quick"))
        process.stop()
        assert store.exists(f"groupr2:job:{held.result()}")


def test_a_full_queue_and_a_full_store_refuse_work_and_lose_none(deployment):
    _, store = deployment.store("--maxmemory", "40mb", "--maxmemory-policy", "noeviction")
    _, api = deployment.api(max_queued_jobs=3)
    waiting = [api.submit("fits", LONG, headers={"Idempotency-Key": key}) for key in "abc"]
    assert problem(api.post("/v1/fits", json=LONG), 429)["code"] == "queue_full"
    assert api.submit("fits", LONG, headers={"Idempotency-Key": "a"}) == waiting[0]
    for job_id in waiting[1:]:
        api.post(f"/v1/jobs/{job_id}/cancel")

    def needing(draws):
        return fit_request(sampler={"engine": "gibbs", "draws": draws})

    assert "job store" in problem(api.post("/v1/fits", json=needing(100_000)), 413)["detail"]
    reserved = api.submit("fits", needing(30_000))
    assert problem(api.post("/v1/fits", json=needing(30_000)), 503)["code"] == "store_full"
    api.post(f"/v1/jobs/{reserved}/cancel")

    deployment.worker("--queue", "sampling")
    api.sampling(waiting[0])
    store.config_set("maxmemory", "1mb")
    assert api.result(waiting[0])["n"] == 60 and store.info("stats")["evicted_keys"] == 0
    assert api.delete(f"/v1/jobs/{reserved}").status_code == 204
    store.config_set("maxmemory", "40mb")
    assert api.run("fits", fit_request())["n"] == 60


def test_a_study_resumes_shares_its_workers_and_does_not_depend_on_them(deployment, api):
    study = {
        "n": 30,
        "p": 20,
        "n_test": 10,
        "replications": 30,
        "seed": 1,
        "sampler": {"draws": 500},
    }
    alone = api.run("studies", study)
    deployment.store()
    (_, api), first = deployment.api(), deployment.worker("--queue", "sampling", worker_slots=1)
    job_id = api.submit("studies", study)
    eventually(lambda: api.job(job_id)["progress"]["fraction"] > 0.1)
    fit = api.finished(api.submit("fits", fit_request()))
    first.kill()
    fraction = api.job(job_id)["progress"]["fraction"]
    assert fit["status"] == "succeeded" and fraction < 0.9
    others = [deployment.worker("--queue", "sampling", worker_cores=1) for _ in range(2)]
    assert api.result(job_id) == alone
    redone = [worker.log.read_text().count("attempt started") for worker in others]
    assert sum(redone) == round(31 * (1 - fraction))

    job_id = api.submit("studies", study | {"replications": 5000})
    eventually(lambda: all(job_id in worker.log.read_text() for worker in others))
    assert api.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "canceled"
    assert "groupr2_jobs_running 0.0" in api.get("/metrics").text
