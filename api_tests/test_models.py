"""A model moves between this process, a file, the command line and a service, unchanged."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import groupr2
from api_tests.harness import environment, problem
from api_tests.requests import fit_request
from tests.models.tables import FITS, PLAIN, fitted, frame, model_of, predicted, quietly

VARYING = {"timing"}


@pytest.fixture(scope="module")
def client(api):
    with groupr2.Client(str(api.base_url), progress=False) as client:
        yield client


def assert_read_alike(first, second):
    assert first.result.model_dump(exclude=VARYING) == second.result.model_dump(exclude=VARYING)
    for table in ("groups", "coefficients", "ranking", "effects", "checks"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))
    pd.testing.assert_frame_equal(first.draws(), second.draws(), check_exact=True)
    np.testing.assert_array_equal(first.rows, second.rows)
    pd.testing.assert_frame_equal(predicted(first), predicted(second), rtol=1e-12)
    assert predicted(first).attrs["elpd"] == pytest.approx(predicted(second).attrs["elpd"])


@pytest.mark.parametrize("family", FITS)
def test_a_fit_is_the_same_here_there_and_after_each_journey(client, family):
    here, there = model_of(family), fitted(client.fit, family)
    assert_read_alike(here, there)
    pd.testing.assert_frame_equal(here.rows, there.rows)
    imported = client.import_model(there.model())
    assert_read_alike(imported, here)
    assert imported.model().to_bytes() == there.model().to_bytes()
    assert imported.report().replace(f" · job {imported.id}", "") == there.model().report()


def test_arviz_gets_the_same_from_both(client):
    here, there = (fitted(fit, "poisson", keep_data=True) for fit in (groupr2.fit, client.fit))
    for group in ("posterior", "log_likelihood", "observed_data"):
        assert here.to_arviz()[group].equals(there.to_arviz()[group])


@pytest.mark.parametrize(
    "fields",
    [
        {"groups": {"g": ["a", "bb"]}},
        {"kep_data": True},
        {"draws": 10**6, "chains": 64},
        {"response": "site"},
    ],
)
def test_a_refusal_is_the_same_here_and_there(client, fields):
    said = []
    for fit in (groupr2.fit, client.fit):
        with pytest.raises(groupr2.InvalidRequest) as caught:
            fit(frame(), **{"response": "y"} | PLAIN | fields)
        said.append(
            (caught.value.code, caught.value.status, caught.value.faults, str(caught.value))
        )
    assert said[0] == said[1]


def test_an_import_is_a_kept_fit_like_any_other(api, fit_id):
    file, key = api.get(f"/v1/fits/{fit_id}/model").content, {"Idempotency-Key": "model"}
    reply = api.post("/v1/models", content=file, headers=key)
    job = reply.json()
    assert reply.status_code == 201 and api.get(reply.headers["location"]).json() == job
    assert (job["kind"], job["status"], job["keep"], job["expires_at"]) == (
        "fit",
        "succeeded",
        True,
        None,
    )
    assert job["result"] == api.result(fit_id) and api.get(f"/v1/fits/{job['id']}").json() == job
    assert api.post("/v1/models", content=file, headers=key).json()["id"] == job["id"]
    ranking = api.run("comparisons", {"fits": [fit_id, job["id"]]})["ranking"]
    assert [each["elpd_diff"] for each in ranking] == [0, 0]
    assert api.delete(f"/v1/jobs/{job['id']}/draws").status_code == 204
    assert problem(api.get(f"/v1/fits/{job['id']}/model"), 410)["code"] == "expired"
    assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204


def test_a_long_result_is_imported_too(client):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 301))).add_prefix("x")
    model = quietly(groupr2.fit, table, "x0", {"all": "x*"}, engine="gibbs", warmup=5, draws=10)
    assert len(model.result.model_dump_json()) > 2**16
    assert client.import_model(model).result == model.result


def test_a_bad_file_is_refused_by_its_fault(api, fit_id):
    file = api.get(f"/v1/fits/{fit_id}/model").content
    flipped = file[:9000] + bytes([file[9000] ^ 4]) + file[9001:]
    for content, code in (
        (file[:9000], "model_cut_short"),
        (flipped, "model_damaged"),
        (b"", "not_a_model"),
    ):
        assert problem(api.post("/v1/models", content=content), 422)["code"] == code
    job_id = api.submit("prior-checks", {"groups": {"g": 3}})
    assert problem(api.get(f"/v1/fits/{job_id}/model"), 409)["code"] == "wrong_kind"


def test_a_job_is_kept_from_the_start_and_says_if_it_has_not_converged(api, fit_id):
    short = fit_request(sampler={"engine": "gibbs", "draws": 20})
    jobs = [api.finished(api.submit("fits", short | {"keep": True}))]
    jobs.append(
        api.finished(api.submit("cross-validations", {"fit": short, "folds": 2, "keep": True}))
    )
    jobs.append(
        api.post("/v1/models", content=api.get(f"/v1/fits/{jobs[0]['id']}/model").content).json()
    )
    for job in jobs:
        assert job["keep"] and job["expires_at"] is job["draws_expire_at"] is None
        assert [each["code"] for each in job["warnings"]] == ["not_converged"]
    assert not api.job(fit_id)["warnings"] and not api.job(fit_id)["keep"]
    again = api.run("fits", jobs[0]["result"]["request"] | {"data": short["data"]})
    assert again["coefficients"] == jobs[0]["result"]["coefficients"]


def test_the_command_line_saves_a_model_and_predicts_from_it(api, tmp_path):
    def run(*words, code=0):
        command = [sys.executable, "-m", "groupr2", *words]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment(), capture_output=True, text=True
        )
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    frame().to_csv(tmp_path / "t.csv", index=False)
    url = "--url", str(api.base_url)
    fit = "fit", "t.csv", "--response", "y", "--group", "g=a,site", "--engine", "gibbs"
    run(*fit, *url, "--save", "m.groupr2", "--keep", "--label", "from=cli")
    (job,) = api.get("/v1/jobs?label=from=cli").json()["jobs"]
    here, there = run("predict", "m.groupr2", "t.csv"), run("predict", job["id"], "t.csv", *url)
    assert job["keep"]
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(here)), pd.read_csv(io.StringIO(there)))
    assert len(json.loads(run("predict", "m.groupr2", "t.csv", "--json"))["predictions"]) == 70
    assert "no groupr2 model file" in run("predict", "t.csv", "t.csv", code=2)
    assert "no model file 'gone'" in run("predict", "gone", "t.csv", code=2)
    assert "another name" in run("predict", "m.groupr2", "t.csv", "--output", "m.groupr2", code=2)
    assert "keeps nothing" in run(*fit, "--keep", code=2)
