"""What a release stored must open whole in every later one."""

import base64
import csv
import io
import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import redis

import groupr2
from api_tests.harness import problem
from api_tests.requests import fit_request
from api_tests.stores import assert_empties, delete_everything, in_folder
from groupr2.cli.embedded import socket_path
from groupr2.report import PAGES
from groupr2.schemas.job import Job
from service.kinds import KINDS
from tests.models.tables import quietly

RELEASED = sorted((Path(__file__).parent / "released").glob("*/store.json"))


def restore(store, keys):
    for key, value in keys.items():
        if "hash" in value:
            store.hset(key, mapping={k: base64.b64decode(v) for k, v in value["hash"].items()})
        elif "zset" in value:
            store.zadd(key, value["zset"])
        else:
            store.set(key, value["string"])


def as_frame(table):
    return pd.DataFrame(table.get("columns") or table["rows"])


def exported(api, fit_id):
    return groupr2.load(io.BytesIO(api.get(f"/v1/fits/{fit_id}/model").content))


def assert_opens_whole(api, recorded):
    for path, reply in recorded["replies"].items():
        assert reply.items() <= api.get(path).json().items()
        if "jobs" in path and Job.model_validate(reply).kind in PAGES:
            assert api.get(f"{path}/report").status_code == 200
    for job_id, text in recorded["draws"].items():
        now = api.get(f"/v1/jobs/{job_id}/draws").text
        assert list(csv.reader(io.StringIO(now))) == list(csv.reader(io.StringIO(text)))
        result = api.result(job_id)
        rows = api.get(f"/v1/jobs/{job_id}/rows?limit=1000").json()["rows"]
        assert [row["row"] for row in rows] == list(range(result["n"]))
        assert sum(row["elpd"] for row in rows) == pytest.approx(result["elpd"]["loo"]["estimate"])
        model = exported(api, job_id)
        assert model.rows["elpd"].tolist() == [row["elpd"] for row in rows] and model.report()
    kinds = {kind.path: name for name, kind in KINDS.items()}
    for job_id, (path, body) in zip(recorded["queued"], recorded["requests"].items(), strict=True):
        assert api.finished(job_id)["kind"] == kinds[f"/{path}"]
        assert api.result(job_id) and api.run(path, body)
        assert api.submit(path, body, headers={"Idempotency-Key": path}) == job_id
    return job_id


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_stored_jobs_datasets_and_draws_open_and_queued_jobs_run(deployment, released):
    recorded, (_, store) = json.loads(released.read_text()), deployment.store()
    restore(store, recorded["keys"])
    if "blobs" in recorded:
        folder = deployment.settings["blob_url"] = deployment.directory / "blobs"
        for name, content in recorded["blobs"].items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(base64.b64decode(content))
    _, api = deployment.serve()

    job_id = assert_opens_whole(api, recorded)

    # What is stored today: the rows outlast the draws, and kept data go with those.
    api.result(kept := api.submit("fits", fit_request(keep_data=True)))
    assert api.delete(f"/v1/jobs/{kept}/draws").status_code == 204
    problem(api.get(f"/v1/jobs/{kept}/draws?format=netcdf"), 410)
    assert len(api.get(f"/v1/jobs/{kept}/rows").json()["rows"]) == 50

    store.hset(f"groupr2:job:{job_id}", "format", 999)
    assert problem(api.get(f"/v1/jobs/{job_id}"), 503)["code"] == "newer_format"


def serve_recorded(deployment, name):
    folder = Path(__file__).parent / "released" / name
    with tarfile.open(folder / "data.tar.xz") as archive:
        archive.extractall(deployment.directory, filter="data")
    return deployment.serve()[1], json.loads((folder / "expected.json").read_text())


def test_a_data_directory_of_every_family_opens_whole_and_predicts_as_it_did(deployment):
    api, recorded = serve_recorded(deployment, "data_directory_2")

    assert_opens_whole(api, recorded)
    families = set()
    for job_id, request in recorded["predictions"].items():
        then, now = api.result(job_id), api.run("predictions", request)
        assert now["elpd"] == pytest.approx(then["elpd"])
        for row, old_row in zip(now["predictions"], then["predictions"], strict=True):
            assert all(row[part] == pytest.approx(old_row[part]) for part in old_row)
        assert api.get(f"/v1/jobs/{request['fit']}/draws?format=netcdf").status_code == 200
        if "dataset" not in request["data"]:
            fields = {name: request[name] for name in request.keys() - {"fit", "data", "history"}}
            fields |= {"history": as_frame(request["history"])} if "history" in request else {}
            here = quietly(
                exported(api, request["fit"]).predict, as_frame(request["data"]), **fields
            )
            means = [row["predictive"]["mean"] for row in then["predictions"]]
            assert here["predictive_mean"].tolist() == pytest.approx(means)
        families.add(api.result(request["fit"])["family"])
    assert len(families) == 5


def test_a_data_directory_of_the_first_release_opens_whole(deployment):
    api, recorded = serve_recorded(deployment, "data_directory_1")
    data = deployment.directory / "data"

    assert_opens_whole(api, recorded)
    (dataset,) = api.get("/v1/datasets").json()["datasets"]
    assert dataset == recorded["replies"][f"/v1/datasets/{dataset['id']}"]

    request = recorded["requests"]["predictions"]
    fit = api.job(request["fit"])
    assert fit["draws_expire_at"][:13] == fit["expires_at"][:13]
    kept = api.patch(f"/v1/jobs/{fit['id']}", json={"keep": True}).json()
    assert (kept["keep"], kept["expires_at"], kept["draws_expire_at"]) == (True, None, None)
    old, queued = (
        next(job["result"] for job in jobs if job.get("kind") == "prediction")
        for jobs in (recorded["replies"].values(), map(api.job, recorded["queued"]))
    )
    served = api.post(f"/v1/fits/{fit['id']}/predict", json={"data": request["data"]}).json()
    for now in (queued, served, api.run("predictions", request)):
        for row, old_row in zip(now["predictions"], old["predictions"], strict=True):
            assert row["expected"] == pytest.approx(old_row["expected"])

    with redis.Redis(unix_socket_path=str(socket_path(data / "valkey"))) as store:
        assert store.zscore("groupr2:expiries", f"public:{dataset['id']}")
        delete_everything(api)
        assert_empties(store, in_folder(data / "blobs"))
