"""Admission under bursts, and owners' turns, shares and keys."""

import resource
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from api_tests.harness import problem
from api_tests.requests import as_csv, fit_request
from api_tests.stores import assert_empties, delete_everything, in_folder

CALIBRATION = {"groups": {"a": 3}, "m_eff": 1}


@pytest.fixture
def folder(deployment):
    deployment.settings["blob_url"] = deployment.directory / "blobs"
    return deployment.settings["blob_url"]


def burst(count, send):
    with ThreadPoolExecutor(count) as pool:
        return Counter((r.status_code, r.json().get("code")) for r in pool.map(send, range(count)))


def test_bursts_overfill_neither_the_blob_store_nor_redis(deployment, folder):
    (_, redis), (process, api) = deployment.store(), deployment.api(blob_max_bytes=1_000_000)

    def fits(count):
        return burst(count, lambda _: api.post("/v1/fits", json=fit_request()))

    assert set(replies := fits(30)) == {(202, None), (503, "store_full")}
    usage = redis.hgetall("groupr2:usage")
    assert int(usage[b"stored"]) + int(usage[b"reserved"]) <= 1_000_000
    assert int(usage[b"jobs"]) == replies[202, None] == len(api.get("/v1/jobs").json()["jobs"])
    delete_everything(api)

    # Each takes 400 kB, and counts twice while it is written.
    table = as_csv({name: range(25_000) for name in "ab"})
    replies = burst(4, lambda _: api.post("/v1/datasets", content=table))
    assert set(replies) == {(201, None), (503, "store_full")}
    assert sum(path.stat().st_size for path in folder.glob("*/*")) <= 1_000_000
    delete_everything(api)

    # Room for the records of two jobs at most, once the burst's connections are counted.
    limit = int((redis.info("memory")["used_memory"] + 200_000) / 0.85)
    redis.config_set("maxmemory", limit)
    replies = fits(10)
    assert replies[202, None] <= 2 and replies[202, None] + replies[503, "store_full"] == 10
    redis.config_set("maxmemory", 0)
    delete_everything(api)
    assert_empties(redis, in_folder(folder))

    # A write that fails half way, as when something else fills the disk after admission.
    if hasattr(resource, "prlimit"):
        psutil.Process(process.popen.pid).rlimit(resource.RLIMIT_FSIZE, (1000, -1))
        assert problem(api.post("/v1/fits", json=fit_request()), 503)["code"] == "disk_full"
        assert_empties(redis, in_folder(folder))


def test_owners_take_turns_and_none_fills_the_queue_or_the_store(deployment, folder):
    _, redis = deployment.store()
    limits = {"max_queued_jobs": 12, "blob_max_bytes": 2_000_000}
    _, api = deployment.api(owners="ann=a1,ann=a2,bob=b", **limits)
    ann, ann_again, bob = (deployment.client(api.port, key) for key in ("a1", "a2", "b"))

    replies = burst(8, lambda _: ann.post("/v1/fits", json=fit_request(n=2000)))
    assert set(replies) == {(202, None), (503, "store_full")}
    assert sum(map(int, redis.hmget("groupr2:usage:ann", "stored", "reserved"))) <= 1_000_000
    bob.submit("fits", fit_request())
    delete_everything(ann_again)
    delete_everything(bob)

    replies = burst(20, lambda _: ann.post("/v1/calibrations", json=CALIBRATION))
    assert replies == {(202, None): 6, (429, "queue_full"): 14}
    ids = {"ann": [job["id"] for job in ann_again.get("/v1/jobs").json()["jobs"]]}
    ids["bob"] = [bob.submit("calibrations", CALIBRATION) for _ in range(3)]
    problem(bob.get(f"/v1/jobs/{ids['ann'][0]}"), 404)
    deployment.worker("--queue", "quick", quick_slots=1)
    started = sorted(
        (client.finished(job_id)["started_at"], owner)
        for owner, client in (("ann", ann), ("bob", bob))
        for job_id in ids[owner]
    )
    assert [owner for _, owner in started] == ["ann", "bob"] * 3 + ["ann"] * 3


def test_rotating_a_key_loses_nothing(deployment, folder):
    (_, redis), (process, api) = deployment.store(), deployment.api(api_keys="old")
    old, once = deployment.client(api.port, "old"), {"headers": {"Idempotency-Key": "once"}}
    job_id = old.submit("fits", fit_request(), **once)
    datasets = [old.upload(b"a,b\n1,2\n3,4\n")["id"] for _ in range(2)]
    process.kill()

    _, api = deployment.api(owners="ann=old,ann=new")
    new = deployment.client(api.port, "new")
    assert new.submit("fits", fit_request(), **once) == job_id
    first = new.get("/v1/datasets?limit=1").json()
    second = new.get(f"/v1/datasets?limit=1&cursor={first['next_cursor']}").json()
    assert [page["datasets"][0]["id"] for page in (second, first)] == datasets
    assert second["next_cursor"] is None
    assert redis.keys("groupr2:usage:*") == [b"groupr2:usage:ann"]
    delete_everything(new)
    assert_empties(redis, in_folder(folder))
