"""Bursts of every kind of job on a small Redis and S3, with a process killed and some blobs
damaged every few seconds. At times the link to S3 crawls.

CHAOS_JOBS is how many jobs; the default is 2,000.
"""

import math
import os
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest
import redis
from obstore.exceptions import BaseError

from api_tests.damage import HARMS, InBucket, damaged_reads
from api_tests.harness import ENDED, eventually, numbers
from api_tests.proxy import before_s3
from api_tests.requests import fit_request
from api_tests.stores import assert_empties, delete_everything, in_bucket
from groupr2.store.blobs import PATIENCE

JOBS = int(os.environ.get("CHAOS_JOBS", "2000"))
# Redis has room for about half of a burst.
BURST, MAXMEMORY = 100, "7mb"
# In this order, since a job that loses its worker three times running rightly fails.
TARGETS = ("writer", "s3", "link", "runner", "pool child", "redis", "celery", "api", "worker")
DAMAGED_INPUTS = 3
# Longer than a silent store is waited for, and than a silent writer keeps its blobs.
SLOW_SECONDS, SLOW_BYTES_A_SECOND = 25, 1000
LINEAGE = ("runner", "pool child", "celery")


def tiny_fit(seed, engine="gibbs"):
    return fit_request(n=15, sampler={"engine": engine, "chains": 2, "draws": 20, "seed": seed})


def mixed_requests(fits):
    """Few enough that each one's many results can be compared."""
    sampler = {"engine": "gibbs", "chains": 2, "draws": 10}
    study = {"n": 10, "p": 4, "group_size": 2, "replications": 2, "sampler": sampler, "seed": 1}
    return [
        *(("fits", tiny_fit(seed)) for seed in range(7)),
        ("fits", tiny_fit(1, "stan")),
        # The last has a result long enough to be a blob.
        *(("predictions", {"fit": fits[0], "data": fit_request(n=n)["data"]}) for n in (1, 3, 500)),
        *(("prior-checks", {"groups": {"a": 3}, "draws": 100, "seed": seed}) for seed in range(2)),
        ("calibrations", {"groups": {"a": 3}, "m_eff": 1}),
        ("comparisons", {"fits": fits}),
        ("studies", study),
    ]


class Cluster:
    """Two APIs and two workers, and the ways to hurt them."""

    def __init__(self, deployment, cleanup):
        self.s3, self.bucket = deployment.s3()
        self.link = cleanup.enter_context(before_s3(deployment))
        self.server, self.redis = deployment.store("--maxmemory", MAXMEMORY)
        self.apis, self.clients = zip(*(deployment.api() for _ in range(2)), strict=True)
        self.workers = [deployment.worker(worker_cores=1) for _ in range(2)]
        self.rng, self.kills = random.Random(1), Counter()
        self.blobs = InBucket(self.redis, self.bucket)
        # The jobs that callers are following, and the blob of each job that has been damaged.
        self.followed, self.damaged = set(), {}

    def damage(self):
        """Some jobs' own inputs, and each long result that its caller has yet to fetch."""
        fields, inputs = ("out:result", "in:data", "in:order"), 0
        with suppress(redis.RedisError, BaseError, OSError):
            for job_id in sorted(self.followed.copy() - self.damaged.keys()):
                result, *given = self.redis.hmget(f"groupr2:job:{job_id}", fields)
                if not (result or (any(given) and inputs < DAMAGED_INPUTS)):
                    continue
                inputs += not result
                blob = (result or self.rng.choice([*filter(None, given)])).decode()
                content, self.damaged[job_id] = self.blobs.get(blob), blob
                self.blobs.put(blob, self.rng.choice(HARMS)(content, self.rng))

    def strike(self, target):
        worker, api = self.rng.choice(self.workers), self.rng.choice(self.apis)
        whole = {"worker": worker, "api": api, "redis": self.server, "s3": self.s3}
        with suppress(IndexError, psutil.Error, redis.RedisError):
            if target == "writer":
                return self.strike_writer()
            if target == "link":
                self.link.rate = SLOW_BYTES_A_SECOND
            elif target in whole:
                whole[target].kill()
                whole[target].start()
            else:
                runner = worker.find("worker.lifecycle.runner", "sampling")[0]
                [runner, *runner.parents()][LINEAGE.index(target)].kill()
            self.kills[target] += 1
        return None

    def strike_writer(self):
        """Freeze S3 while a blob is on its way, and kill whichever side is writing."""

        def drafts():
            return self.redis.zcount("groupr2:blob-expiries", 0, (time.time() + PATIENCE) * 1e6)

        deadline = time.monotonic() + 5
        while not drafts() and time.monotonic() < deadline:
            time.sleep(0.002)
        (s3 := psutil.Process(self.s3.popen.pid)).suspend()
        try:
            if drafts():
                by_api = self.redis.zcard("groupr2:tickets")
                self.kills["api writing" if by_api else "worker writing"] += 1
                for process in self.apis if by_api else self.workers:
                    process.kill()
                    process.start()
        finally:
            s3.resume()


@pytest.fixture
def cluster(deployment):
    with ExitStack() as cleanup:
        yield Cluster(deployment, cleanup)


@pytest.mark.slow
def test_no_job_is_lost_doubled_wrong_or_stuck_and_no_blob_is_left(deployment, cluster):
    started = time.monotonic()
    api, deadline = cluster.clients[0].wait_until_ready(), started + 300 + JOBS
    fits = [api.submit("fits", tiny_fit(seed)) for seed in (1, 2)]
    assert all(api.result(job_id) for job_id in fits)
    requests, refusals, jobs = mixed_requests(fits), Counter(), {}

    def insist(number, method, path, wanted, **request):
        for turn in range(number, 10**9):
            assert time.monotonic() < deadline, f"job {number} is stuck"
            with suppress(httpx.TransportError):
                reply = cluster.clients[turn % 2].request(method, path, **request)
                if reply.status_code in wanted:
                    return reply
                assert reply.status_code in (429, 503), reply.text
                refusals[reply.json()["code"]] += 1
            time.sleep(1)
        return None

    def follow(number):
        """As a caller would: submit, poll, and delete, each until it is answered."""
        path, body = requests[number % len(requests)]
        once = {"Idempotency-Key": str(number)}
        job = insist(number, "POST", f"/v1/{path}", [202], json=body, headers=once).json()
        cluster.followed.add(job["id"])
        while job["status"] not in ENDED:
            time.sleep(2)
            reply = insist(number, "GET", f"/v1/jobs/{job['id']}", [200, 410])
            unread = {"status": "failed", "error": reply.json()}
            job = reply.json() if reply.is_success else job | unread
        cluster.followed.remove(job["id"])
        jobs[number] = job
        insist(number, "DELETE", f"/v1/jobs/{job['id']}", [204, 404])

    with ThreadPoolExecutor(2 * BURST) as pool:
        callers, strikes, next_strike = [], 0, time.monotonic()
        while (waiting := sum(not each.done() for each in callers)) or len(callers) < JOBS:
            if waiting < BURST / 4:
                burst = range(len(callers), min(len(callers) + BURST, JOBS))
                callers += [pool.submit(follow, number) for number in burst]
            if time.monotonic() > next_strike:
                cluster.link.rate = math.inf
                cluster.damage()
                cluster.strike(target := TARGETS[strikes % len(TARGETS)])
                pause = SLOW_SECONDS if target == "link" else cluster.rng.uniform(4, 10)
                strikes, next_strike = strikes + 1, time.monotonic() + pause
            time.sleep(0.1)
    cluster.link.rate = math.inf
    print(f"\n{time.monotonic() - started:.0f} s; kills {dict(cluster.kills)}")
    print(f"refusals {dict(refusals)}; attempts {Counter(j['attempts'] for j in jobs.values())}")
    for caller in callers:
        caller.result()

    # A job whose input had been read before it was damaged gives the right numbers.
    failed, results = {}, {}
    for number, job in jobs.items():
        if job["status"] == "succeeded":
            result = numbers(job["result"])
            assert result == results.setdefault(number % len(requests), result)
        else:
            failed[job["id"]] = job["error"]
    print(f"damaged {len(cluster.damaged)}, of which refused {len(failed)}")
    assert [why for why in failed.values() if why["code"] != "damaged"] == []
    assert failed and failed.keys() <= cluster.damaged.keys()
    assert {job["id"] for job in api.wait_until_ready().get("/v1/jobs").json()["jobs"]} == set(fits)
    metrics = api.get("/metrics").text.splitlines()
    for counted in ("groupr2_jobs_submitted_total", "groupr2_jobs_finished_total"):
        total = sum(float(line.split()[1]) for line in metrics if line.startswith(counted))
        assert total == JOBS + len(fits)
    assert damaged_reads(api) > 0
    delete_everything(api)
    # Damaging a blob just as it is deleted brings it back.
    cluster.bucket.delete([cluster.blobs.path(blob) for blob in cluster.damaged.values()])
    assert_empties(cluster.redis, in_bucket(cluster.bucket), 60)
    eventually(lambda: not list((deployment.directory / "tmp").iterdir()))
