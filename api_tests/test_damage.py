"""Every kind of stored thing, damaged at seeded places, through the API, a worker and `admin`."""

import asyncio
import json
import random
import signal
from contextlib import contextmanager

import pytest

from api_tests.damage import HARMS, InFolder, cut, damaged_reads, flipped
from api_tests.harness import Deployment, problem
from api_tests.requests import QUICK, as_csv, fit_request
from groupr2.settings import Settings
from groupr2.store import PIECE, claims
from groupr2.store.connection import Store

ROWS = fit_request(n=3)["data"]


class Service:
    def __init__(self, deployment):
        folder = deployment.settings["blob_url"] = deployment.directory / "blobs"
        self.deployment, (_, self.redis) = deployment, deployment.store()
        self.worker = deployment.worker(worker_cores=1)
        # So that each direct prediction reads its draws.
        self.process, self.api = deployment.api(predict_cache_bytes=1)
        self.blobs, api = InFolder(self.redis, folder), self.api
        self.datasets = [
            api.upload(as_csv(fit_request(seed=seed)["data"]["columns"]))["id"] for seed in (1, 2)
        ]
        self.fits = [api.submit("fits", fit_request(sampler=QUICK | {"seed": s})) for s in (1, 2)]
        assert all(api.result(fit) for fit in self.fits)
        self.long = [
            api.submit("predictions", {"fit": fit, "data": fit_request(n=400)["data"]})
            for fit in self.fits
        ]
        assert all(api.result(job_id) for job_id in self.long)

    def assert_refused(self, ids, *requests):
        """With the first blob damaged in each way, and with the second in its place."""
        (whole, other), rng = map(self.blobs.get, ids), random.Random(len(requests))
        before, versions = damaged_reads(self.api), [harm(whole, rng) for harm in HARMS] + [other]
        for bad in versions:
            with self.blobs.replaced(ids[0], bad):
                for path, body in requests:
                    reply = self.api.request("POST" if body else "GET", f"/v1/{path}", json=body)
                    assert problem(reply, 410)["code"] == "damaged", path
        count = len(versions) * len(requests)
        assert damaged_reads(self.api) == before + count
        lines = [json.loads(s) for s in self.process.log.read_text().splitlines() if ids[0] in s]
        assert [line["message"] for line in lines] == ["stored data damaged"] * count
        for path, body in requests:
            assert self.api.request("POST" if body else "GET", f"/v1/{path}", json=body).is_success

    def outputs(self, jobs, name):
        return [self.blobs.of_job(job_id, f"out:{name}") for job_id in jobs]

    @contextmanager
    def paused(self):
        """Once it has nothing to do, so that it takes nothing until the end."""
        for job in self.api.get("/v1/jobs").json()["jobs"]:
            self.api.finished(job["id"])
        self.worker.signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in reversed(self.worker.tree()):
                process.resume()

    def in_store(self, work):
        async def run():
            store = Store(Settings(redis_url=self.deployment.settings["redis_url"]))
            await work(store)
            await store.close()

        asyncio.run(run())


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("damage")) as deployment:
        yield Service(deployment)


def test_draws(service):
    fit = service.fits[0]
    service.assert_refused(
        service.outputs(service.fits, "draws"),
        *((f"jobs/{fit}/draws?format={name}", None) for name in ("csv", "parquet", "netcdf")),
        (f"fits/{fit}/predict", {"data": ROWS}),
        ("predictions", {"fit": fit, "data": ROWS}),
    )


def test_rows_and_scores(service):
    paths = ("rows", "rows?format=csv", "rows?format=parquet", "report")
    service.assert_refused(
        service.outputs(service.fits, "rows"),
        *((f"jobs/{service.fits[0]}/{path}", None) for path in paths),
    )
    service.assert_refused(
        service.outputs(service.fits, "scores"), ("comparisons", {"fits": service.fits})
    )


def test_a_dataset(service):
    data = {"dataset": service.datasets[0]}
    service.assert_refused(
        [service.blobs.of_dataset(each) for each in service.datasets],
        ("fits", fit_request(data=data)),
        (f"fits/{service.fits[0]}/predict", {"data": data}),
    )


def test_a_long_result(service):
    service.assert_refused(
        service.outputs(service.long, "result"), (f"jobs/{service.long[0]}", None)
    )


def test_the_last_piece_of_a_result_is_verified_before_the_first_is_sent(service):
    api, data = service.api, fit_request(n=9000)["data"]
    api.result(job_id := api.submit("predictions", {"fit": service.fits[0], "data": data}))
    whole = service.blobs.get(blob := service.blobs.of_job(job_id, "out:result"))
    with service.blobs.replaced(blob, whole[:PIECE] + flipped(whole[PIECE:], random.Random(1))):
        assert problem(api.get(f"/v1/jobs/{job_id}"), 410)["code"] == "damaged"
    assert api.delete(f"/v1/jobs/{job_id}").status_code == 204


def test_a_short_result(service):
    key, rng = f"groupr2:job:{service.fits[0]}", random.Random(1)
    whole = service.redis.hget(key, "result")
    try:
        for bad in [b"", *(harm(whole, rng) for harm in HARMS)]:
            service.redis.hset(key, "result", bad)
            reply = service.api.get(f"/v1/jobs/{service.fits[0]}")
            assert problem(reply, 410)["code"] == "damaged"
    finally:
        service.redis.hset(key, "result", whole)


def test_a_job_whose_input_is_damaged_fails_at_once(service):
    api, blobs, rng = service.api, service.blobs, random.Random(1)
    api.result(fit := api.submit("fits", fit_request()))
    before, doomed = damaged_reads(api), []
    with service.paused():
        for field, harm in zip(("in:order", "in:data", "in:test_data"), HARMS, strict=True):
            doomed.append(api.submit("fits", fit_request(test_data=ROWS)))
            blobs.put(blob := blobs.of_job(doomed[-1], field), harm(blobs.get(blob), rng))
        doomed.append(api.submit("predictions", {"fit": fit, "data": ROWS}))
        other = blobs.get(blobs.of_job(service.fits[1], "out:draws"))
        blobs.put(blobs.of_job(fit, "out:draws"), other)
    for job in map(api.finished, doomed):
        assert (job["error"]["code"], job["error"]["status"], job["attempts"]) == (
            "damaged",
            410,
            1,
        )
    assert damaged_reads(api) == before + len(doomed)
    assert service.worker.log.read_text().count("stored data damaged") == len(doomed)
    api.delete(f"/v1/jobs/{fit}")


def test_a_job_whose_part_is_damaged_fails(service):
    async def do_the_parts(store):
        for part in range(2):
            claim = await claims.claim(store, "sampling")
            assert (claim.id, claim.part) == (job_id, part)
            assert await claims.commit(store, claim, b'{"figure": 1}\n', {})

    with service.paused():
        job_id = service.api.submit("cross-validations", {"fit": fit_request(), "folds": 2})
        service.in_store(do_the_parts)
        service.redis.hset(f"groupr2:job:{job_id}:in:parts", 1, b'{"figure": 3}\n')
        found = service.deployment.admin("verify")
    assert found.returncode == 1 and found.stdout.decode().startswith(f"jobs/{job_id}/part:1: ")
    assert service.api.finished(job_id)["error"]["code"] == "damaged"


def test_verify_backup_and_restore_name_the_damage_and_a_good_backup_mends_it(service, tmp_path):
    admin, api, blobs = service.deployment.admin, service.api, service.blobs
    fit, dataset, file = service.fits[1], service.datasets[1], tmp_path / "backup.tar"
    rows = api.get(f"/v1/jobs/{fit}/rows").content
    assert admin("backup", file).returncode == 0
    good, named = file.read_bytes(), [f"jobs/{fit}/out:rows: ", f"datasets/{dataset}/table: "]
    for blob, harm in ((blobs.of_job(fit, "out:rows"), flipped), (blobs.of_dataset(dataset), cut)):
        blobs.put(blob, harm(blobs.get(blob), random.Random(1)))

    def assert_fails_naming_both(done):
        said = (done.stdout + done.stderr).decode()
        assert done.returncode == 1 and all(name in said for name in named), said

    def delete_both():
        for path in (f"jobs/{fit}", f"datasets/{dataset}"):
            assert api.delete(f"/v1/{path}").status_code in (204, 404)

    assert_fails_naming_both(admin("verify"))
    assert_fails_naming_both(admin("backup", file))
    assert file.read_bytes() == good
    delete_both()
    assert_fails_naming_both(admin("restore", f"{file}.incomplete"))
    assert api.get(f"/v1/jobs/{fit}/draws").status_code == 200
    problem(api.get(f"/v1/jobs/{fit}/rows"), 410)
    delete_both()
    assert admin("restore", file).returncode == 0
    assert api.get(f"/v1/jobs/{fit}/rows").content == rows
    assert admin("verify").returncode == 0
