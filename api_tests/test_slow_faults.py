"""Faults that each need a deployment of their own, and some patience."""

import math

import pytest

from api_tests.harness import eventually, numbers
from api_tests.proxy import before_s3
from api_tests.requests import fit_request
from api_tests.test_probes import metrics
from api_tests.test_worker_faults import CHECK, burst_of_predictions

pytestmark = pytest.mark.slow


def test_a_burst_drains_with_the_blobs_in_a_small_redis(deployment):
    deployment.store("--maxmemory", "50mb")
    burst_of_predictions(deployment.serve()[1])


def test_a_long_quick_job_gives_way_without_using_an_attempt(deployment):
    serve, api = deployment.serve()
    api.run("prior-checks", CHECK)
    long = api.submit("prior-checks", CHECK | {"groups": {"a": 50, "b": 50}, "draws": 100_000})
    eventually(lambda: api.job(long)["status"] == "running")
    # Holding its runner for most of the time makes it long on any machine.
    (runner,) = serve.find("worker.lifecycle.runner", "quick")
    short = api.submit("prior-checks", CHECK)

    def moved():
        if runner.is_running():
            runner.resume()
            runner.suspend()
        return "moved to the sampling queue" in serve.log.read_text()

    eventually(moved)
    assert api.result(short)["p"] == 3
    assert api.result(long)["p"] == 100 and api.job(long)["attempts"] == 1


def test_a_job_that_cannot_write_its_draws_waits_and_can_be_stopped(deployment):
    blobs, away = deployment.directory / "blobs", deployment.directory / "away"
    deployment.settings["blob_url"] = blobs
    deployment.store()
    (_, api), worker = deployment.api(), deployment.worker("--queue", "sampling", worker_slots=1)
    sampler = {"engine": "gibbs", "chains": 2, "draws": 500, "thin": 100, "seed": 1}

    def waiting(job_id):
        before = worker.log.read_text().count("the job waits")
        api.sampling(job_id)
        blobs.rename(away)
        eventually(lambda: worker.log.read_text().count("the job waits") > before)
        return job_id

    canceled = waiting(api.submit("fits", fit_request(sampler=sampler)))
    api.post(f"/v1/jobs/{canceled}/cancel")
    eventually(lambda: '"outcome": "void"' in worker.log.read_text())
    away.rename(blobs)

    job_id = waiting(api.submit("fits", fit_request(sampler=sampler)))
    worker.stop()
    assert (api.job(job_id)["status"], api.job(job_id)["attempts"]) == ("queued", 0)
    away.rename(blobs)

    worker.start()
    waiting(job_id)
    away.rename(blobs)
    assert api.result(job_id)["n"] == 60 and api.job(job_id)["attempts"] == 1


@pytest.fixture
def slow_link(deployment):
    deployment.s3()
    deployment.store()
    with before_s3(deployment) as link:
        yield link


MANY_DRAWS = fit_request(sampler={"engine": "gibbs", "chains": 2, "draws": 2000, "seed": 1})


def test_draws_that_take_half_a_minute_to_upload_are_stored_at_the_first_try(deployment, slow_link):
    (_, api), worker = deployment.api(), deployment.worker("--queue", "sampling")
    expected = api.run("fits", MANY_DRAWS)
    blob_bytes = metrics(api)["blob_store_bytes",]
    slow_link.rate = blob_bytes / 35
    job_id = api.submit("fits", MANY_DRAWS)
    assert numbers(api.result(job_id)) == numbers(expected)
    assert api.job(job_id)["attempts"] == 1 and "the job waits" not in worker.log.read_text()


def test_an_upload_that_never_ends_holds_no_slot_past_a_cancel_or_the_limit(deployment, slow_link):
    _, api = deployment.api()
    worker = deployment.worker("--queue", "sampling", worker_slots=1)
    api.run("fits", MANY_DRAWS)
    # Probes and inputs pass, and the draws would take two minutes.
    slow_link.rate = metrics(api)["blob_store_bytes",] / 120

    canceled = api.submit("fits", MANY_DRAWS)
    slow_link.puts.clear()
    eventually(lambda: slow_link.puts)
    api.post(f"/v1/jobs/{canceled}/cancel")
    eventually(lambda: '"outcome": "void"' in worker.log.read_text(), 30)

    worker.stop()
    worker = deployment.worker("--queue", "sampling", worker_slots=1, job_timeout_seconds=20)
    job = api.finished(api.submit("fits", MANY_DRAWS))
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "time_limit")
    assert "could not be stored" in job["error"]["detail"]
    slow_link.rate = math.inf
    assert api.run("fits", MANY_DRAWS)["n"] == 60
