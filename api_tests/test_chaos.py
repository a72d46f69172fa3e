"""300 jobs through two APIs and two workers, with a process killed every few seconds."""

import random
import time
from collections import Counter
from contextlib import suppress

import httpx
import psutil
import pytest

from api_tests.harness import eventually, numbers
from api_tests.requests import fit_request

JOBS, SECONDS = 300, 900


def request_for(number):
    """Ten different requests, so that each one's many results can be compared."""
    if (seed := number % 10) < 2:
        return "prior-checks", {"groups": {"a": 30, "b": 9}, "seed": seed}
    engine, thin = ("stan", 1) if seed < 5 else ("gibbs", 20)
    return "fits", fit_request(sampler={"engine": engine, "chains": 2, "thin": thin, "seed": seed})


@pytest.mark.slow
def test_no_accepted_job_is_lost(deployment):
    rng, kills, deadline = random.Random(1), Counter(), time.monotonic() + SECONDS
    server, _ = deployment.store()
    apis, workers = (
        [deployment.api() for _ in range(2)],
        [deployment.worker(worker_cores=1) for _ in range(2)],
    )

    def strike():
        kind = rng.choice(["runner", "pool child", "celery", "worker", "api", "redis"])
        kills[kind] += 1
        if whole := {
            "worker": rng.choice(workers),
            "api": rng.choice(apis)[0],
            "redis": server,
        }.get(kind):
            whole.kill()
            whole.start()
            return
        with suppress(IndexError, psutil.Error):
            runner = rng.choice(workers).find("worker.lifecycle.runner", "sampling")[0]
            [runner, *runner.parents()][["runner", "pool child", "celery"].index(kind)].kill()

    def unfinished():
        with suppress(httpx.TransportError, KeyError):
            pages = (apis[0][1].get(f"/v1/jobs?status={s}").json() for s in ("queued", "running"))
            return sum(len(page["jobs"]) for page in pages)
        return True

    ids, next_strike = [], time.monotonic() + 5
    while len(ids) < JOBS or unfinished():
        assert time.monotonic() < deadline
        if time.monotonic() > next_strike:
            strike()
            next_strike = time.monotonic() + rng.uniform(2, 6)
        if len(ids) < JOBS:
            (path, body), api = (
                request_for(len(ids)),
                random.Random(len(ids) + kills.total()).choice(apis)[1],
            )
            with suppress(httpx.TransportError):
                reply = api.post(
                    f"/v1/{path}", json=body, headers={"Idempotency-Key": str(len(ids))}
                )
                assert reply.status_code in (202, 503)
                ids += [reply.json()["id"]] if reply.status_code == 202 else []
        time.sleep(0.2)

    api = apis[0][1].wait_until_ready()
    jobs = [api.finished(job_id) for job_id in ids]
    print(f"\nkills {dict(kills)}\nattempts {dict(Counter(job['attempts'] for job in jobs))}")
    assert Counter(job["status"] for job in jobs) == {"succeeded": JOBS}
    assert len(api.get("/v1/jobs?limit=1000").json()["jobs"]) == JOBS
    for number, job in enumerate(jobs):
        assert numbers(job["result"]) == numbers(jobs[number % 10]["result"])
    commits = [line for line in api.get("/metrics").text.splitlines() if '"succeeded"' in line]
    assert sum(float(line.split()[1]) for line in commits) == JOBS
    eventually(lambda: not list((deployment.directory / "tmp").iterdir()))
