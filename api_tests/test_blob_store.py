"""The blob store, as a folder and on a real S3 server, when it works and when it is away."""

import subprocess
from datetime import datetime

import pytest

from api_tests.harness import Deployment, eventually, numbers, problem
from api_tests.requests import QUICK, as_csv, fit_request
from api_tests.stores import assert_empties, delete_everything, held, in_bucket, in_folder

CSV = as_csv(fit_request()["data"]["columns"])


class Service:
    def __init__(self, deployment, kind):
        self.deployment, self.s3 = deployment, None
        if kind == "s3":
            self.s3, bucket = deployment.s3()
            self.blobs = in_bucket(bucket)
        else:
            self.folder = deployment.settings["blob_url"] = deployment.directory / "blobs"
            self.blobs = in_folder(self.folder)
        _, self.redis = deployment.store()
        self.process, self.api = deployment.serve()

    def take_away(self):
        if self.s3:
            return self.s3.kill()
        # As an unmounted volume does, it leaves an empty folder.
        self.folder.rename(self.folder.with_name("away"))
        return self.folder.mkdir()

    def bring_back(self):
        self.s3.start() if self.s3 else self.folder.with_name("away").replace(self.folder)


@pytest.fixture(scope="module", params=["folder", "s3"])
def running(request, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp(request.param)) as deployment:
        yield Service(deployment, request.param)


@pytest.fixture
def service(running):
    yield running
    delete_everything(running.api)
    assert_empties(running.redis, running.blobs)


def test_redis_grows_by_at_most_100_kb_for_a_fit_of_any_size(service):
    request = fit_request(n=30, sampler=QUICK | {"draws": 500})
    columns = request["data"]["columns"]
    for seed in range(400):
        columns[f"x{seed}"] = fit_request(n=30, seed=seed + 2)["data"]["columns"]["a"]
    request["groups"]["many"] = [f"x{seed}" for seed in range(400)]
    assert len(service.api.run("fits", request)["coefficients"]) > 400
    assert int(service.redis.hget("groupr2:usage", "stored")) > 3_000_000
    assert sum(service.redis.memory_usage(key, 0) for key in held(service.redis)) <= 100_000


def test_a_queued_prediction_holds_the_draws_and_outlives_its_fit(service):
    api = service.api
    api.result(fit := api.submit("fits", fit_request()))
    request = {"fit": fit, "data": fit_request(n=3)["data"]}
    expected = api.run("predictions", request)
    workers = service.process.find("worker", "quick")
    try:
        for process in workers:
            process.suspend()
        before = int(service.redis.hget("groupr2:usage", "stored"))
        queued = [api.submit("predictions", request) for _ in range(5)]
        # The draws are some 50 kB.
        assert int(service.redis.hget("groupr2:usage", "stored")) - before < 20_000
        assert api.delete(f"/v1/jobs/{fit}").status_code == 204
    finally:
        for process in workers:
            process.resume()
    assert all(numbers(api.result(job_id)) == numbers(expected) for job_id in queued)


def test_an_absent_store_is_a_503_and_loses_nothing(service):
    api = service.api
    api.result(fit := api.submit("fits", fit_request()))
    draws = api.get(f"/v1/jobs/{fit}/draws").content
    service.take_away()
    try:
        for reply in (api.post("/v1/fits", json=fit_request()), api.get(f"/v1/jobs/{fit}/draws")):
            assert problem(reply, 503)["code"] == "blob_store_unavailable"
        assert [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == [fit]
        assert not service.redis.hlen("groupr2:reserved")
    finally:
        service.bring_back()
    eventually(lambda: api.get(f"/v1/jobs/{fit}/draws").content == draws)
    dataset = eventually(lambda: api.post("/v1/datasets", content=CSV).json().get("id"))
    assert api.run("fits", fit_request(data={"dataset": dataset}))["n"] == 60


def test_a_full_disk_is_a_503_and_leaves_nothing_half_written(deployment):
    (disk := deployment.directory / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    try:
        subprocess.run(mount, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("may not mount a small disk")
    try:
        (_, redis), (process, api) = deployment.store(), deployment.api(blob_url=disk)
        accepted = api.submit("fits", fit_request())
        with pytest.raises(OSError, match="No space"):
            (disk / "filler").write_bytes(bytes(2**21))
        assert problem(api.post("/v1/fits", json=fit_request()), 503)["code"] == "disk_full"
        assert problem(api.post("/v1/datasets", content=CSV), 503)["code"] == "disk_full"
        assert [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == [accepted]
        (disk / "filler").unlink()
        api.submit("fits", fit_request())
        delete_everything(api)
        assert_empties(redis, in_folder(disk))
        process.kill()
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_keep_labels_and_deleting_draws(api):
    job = api.finished(api.submit("fits", fit_request(labels={"test": "keep", "é": "a=b"})))
    path = f"/v1/jobs/{job['id']}"
    lasts = datetime.fromisoformat(job["draws_expire_at"]) - datetime.fromisoformat(
        job["finished_at"]
    )
    assert lasts.total_seconds() == pytest.approx(7 * 86_400)

    def labelled(*labels):
        return [each["id"] for each in api.get("/v1/jobs", params={"label": labels}).json()["jobs"]]

    assert labelled("test=keep", "é=a=b") == [job["id"]] and not labelled("test=keep", "é=a")
    kept = api.patch(path, json={"keep": True, "labels": {}}).json()
    assert (kept["expires_at"], kept["draws_expire_at"], kept["labels"]) == (None, None, {})
    assert api.patch(path, json={"keep": False}).json()["draws_expire_at"] > job["draws_expire_at"]

    assert api.delete(f"{path}/draws").status_code == 204
    deleted = api.job(job["id"])["draws_expire_at"]
    problem(api.get(f"{path}/draws"), 410)
    kept = api.patch(path, json={"keep": True}).json()
    assert (kept["draws_expire_at"], kept["result"]) == (deleted, job["result"])


def test_expiry_leaves_only_what_is_kept(deployment):
    folder = deployment.settings["blob_url"] = deployment.directory / "blobs"
    _, redis = deployment.store()
    _, api = deployment.api(result_ttl_seconds=2, draws_ttl_seconds=1, dataset_ttl_seconds=3)
    kept, passing = (
        api.submit("fits", fit_request(), headers={"Idempotency-Key": key}) for key in "ab"
    )
    api.patch(f"/v1/jobs/{kept}", json={"keep": True})
    deployment.worker("--queue", "sampling")
    api.upload(CSV)
    api.result(kept)
    eventually(lambda: api.get(f"/v1/jobs/{passing}").status_code == 404)
    eventually(lambda: api.get("/v1/datasets").json()["datasets"] == [])
    assert api.get(f"/v1/jobs/{kept}/draws").status_code == 200
    api.patch(f"/v1/jobs/{kept}", json={"keep": False})
    assert_empties(redis, in_folder(folder))
