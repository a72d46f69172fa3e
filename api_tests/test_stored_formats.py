"""What a release stored must open whole in every later one."""

import base64
import csv
import io
import json
from pathlib import Path
from typing import get_args

import pytest

from api_tests.harness import problem
from api_tests.requests import fit_request
from groupr2.schemas.job import Job, Kind

RELEASED = sorted((Path(__file__).parent / "released").glob("*/store.json"))


def restore(store, keys):
    for key, value in keys.items():
        if "hash" in value:
            store.hset(key, mapping={k: base64.b64decode(v) for k, v in value["hash"].items()})
        elif "zset" in value:
            store.zadd(key, value["zset"])
        else:
            store.set(key, value["string"])


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_stored_jobs_datasets_and_draws_open_and_queued_jobs_run(deployment, released):
    recorded, (_, store) = json.loads(released.read_text()), deployment.store()
    restore(store, recorded["keys"])
    _, api = deployment.serve()

    for path, reply in recorded["replies"].items():
        assert api.get(path).json() == reply
        if "jobs" in path and Job.model_validate(reply).kind in ("fit", "prior_check", "study"):
            assert api.get(f"{path}/report").status_code == 200
    for job_id, text in recorded["draws"].items():
        now = api.get(f"/v1/jobs/{job_id}/draws").text
        assert list(csv.reader(io.StringIO(now))) == list(csv.reader(io.StringIO(text)))
        result = api.result(job_id)
        rows = api.get(f"/v1/jobs/{job_id}/rows?limit=1000").json()["rows"]
        assert [row["row"] for row in rows] == list(range(result["n"]))
        assert sum(row["elpd"] for row in rows) == pytest.approx(result["elpd"]["loo"]["estimate"])
    assert {api.finished(job_id)["kind"] for job_id in recorded["queued"]} == set(get_args(Kind))
    for job_id, (path, body) in zip(recorded["queued"], recorded["requests"].items(), strict=True):
        assert api.result(job_id) and api.run(path, body)
        assert api.submit(path, body, headers={"Idempotency-Key": path}) == job_id

    # What is stored today: the rows outlast the draws, and kept data go with those.
    api.result(kept := api.submit("fits", fit_request(keep_data=True)))
    assert api.delete(f"/v1/jobs/{kept}/draws").status_code == 204
    problem(api.get(f"/v1/jobs/{kept}/draws?format=netcdf"), 410)
    assert len(api.get(f"/v1/jobs/{kept}/rows").json()["rows"]) == 50

    store.hset(f"groupr2:job:{job_id}", "format", 999)
    assert problem(api.get(f"/v1/jobs/{job_id}"), 503)["code"] == "newer_format"
