"""Predicting without a job, from a cache of draws."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from api_tests.harness import problem
from api_tests.requests import QUICK, as_csv, as_rows, fit_request
from groupr2.schemas.prediction import PredictionResult
from groupr2.settings import PUBLIC, Settings
from groupr2.store.blobs import MARKER
from groupr2.store.connection import Store
from service.fit_cache import FitCache

ROW = {"a": 0.1, "b": 2, "c": -1, "w": 0, "kind": "red"}
ONE = {"data": {"rows": [ROW]}}


def predict(api, fit, body=ONE):
    return api.post(f"/v1/fits/{fit}/predict", json=body)


def test_the_route_gives_the_jobs_result(api, fit_id):
    columns = fit_request(n=1000, seed=5)["data"]["columns"]
    odd = [ROW | {"kind": "mauve", "y": 1}, ROW | {"a": 1e6}]
    api.result(short := api.submit("fits", fit_request(sampler=QUICK | {"chains": 1, "draws": 1})))
    for fit, body, codes in (
        (fit_id, ONE, []),
        (fit_id, {"data": {"rows": as_rows(columns)}, "interval": 0.5}, []),
        (fit_id, {"data": {"dataset": api.upload(as_csv(columns))["id"]}}, []),
        (
            fit_id,
            {"data": {"rows": odd}, "unseen_levels": "average"},
            ["unseen_levels", "outside_training_range"],
        ),
        (short, ONE, ["fit_not_converged", "interval_too_extreme"]),
    ):
        reply = predict(api, fit, body)
        assert reply.json() == api.run("predictions", body | {"fit": fit})
        assert [warning["code"] for warning in reply.json()["warnings"]] == codes
        assert PredictionResult.model_validate_json(reply.text).model_dump_json() == reply.text


def test_what_cannot_be_predicted_is_refused(api, fit_id):
    for rows, pointer in (
        ([ROW, ROW | {"a": None}], "/data/rows/1/a"),
        ([ROW | {"b": "two"}], "/data/rows/0/b"),
        ([ROW | {"b": 1e99}], "/data/rows/0/b"),
        ([ROW | {"kind": "mauve"}], "/data/rows/0/kind"),
        ([], "/data"),
    ):
        refusal = problem(predict(api, fit_id, {"data": {"rows": rows}}), 422)
        assert refusal["errors"][0]["pointer"] == pointer
    many = predict(api, fit_id, {"data": {"rows": [ROW] * 1001}})
    assert "/v1/predictions" in problem(many, 413)["detail"]
    problem(predict(api, "0" * 32), 404)
    other = api.submit("predictions", ONE | {"fit": fit_id})
    assert problem(predict(api, other), 409)["code"] == "wrong_kind"


def test_a_long_predictions_rows_are_its_results(api, fit_id):
    job = api.submit("predictions", {"fit": fit_id, "data": fit_request(n=3000)["data"]})
    predictions = api.result(job)["predictions"]
    page = api.get(f"/v1/jobs/{job}/rows?cursor=2990").json()
    assert page["next_cursor"] is None
    assert [(row["row"], row["predictive_upper"]) for row in page["rows"]] == [
        (i, predictions[i]["predictive"]["upper"]) for i in range(2990, 3000)
    ]


def test_the_cache_is_bounded_writes_nothing_and_outlives_no_right(deployment):
    _, redis = deployment.store()
    deployment.settings["blob_url"] = blobs = deployment.directory / "blobs"
    blobs.mkdir()
    alice, bob = "a" * 32, "b" * 32
    _, open_api = deployment.serve()
    _, keyed = deployment.api(api_keys=f"{alice},{bob}")
    fits = [open_api.submit("fits", fit_request()) for _ in range(3)]
    assert all(map(open_api.result, fits))

    async def use_cache(most):
        store = Store(
            Settings(
                redis_url=deployment.settings["redis_url"],
                blob_url=str(blobs),
                predict_cache_bytes=most,
            )
        )
        cache = FitCache(store)
        first, twin = await asyncio.gather(*(cache.get(PUBLIC, fits[0]) for _ in range(2)))
        assert first is twin
        held = []
        for others in (fits[1:2], fits[2:], fits[1:]):
            for other in others:
                await cache.get(PUBLIC, other)
            held.append(await cache.get(PUBLIC, fits[0]) is first)
            assert cache.nbytes <= most
        await store.close()
        return first.nbytes, held

    size, held = asyncio.run(use_cache(1))
    assert held == [False] * 3
    assert asyncio.run(use_cache(2 * size))[1] == [True, True, False]

    def stored():
        files = {path for path in blobs.rglob("*") if not path.name.startswith(MARKER)}
        return files | set(redis.keys("groupr2:[jb]*"))

    before = stored()
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda fit: predict(open_api, fit), fits * 4))
    assert {reply.status_code for reply in replies} == {200}
    # The fits' inputs may be swept away meanwhile.
    assert stored() <= before
    redis.zadd("groupr2:blob-expiries", {redis.hget(f"groupr2:job:{fits[0]}", "out:draws"): 1})
    problem(predict(open_api, fits[0]), 410)

    # One process holds the draws, and another deletes them.
    mine, theirs = deployment.client(keyed.port, alice), deployment.client(keyed.port, bob)
    mine.result(fit := mine.submit("fits", fit_request()))
    assert predict(mine, fit).status_code == 200
    problem(predict(theirs, fit), 404)
    _, second = deployment.api(api_keys=f"{alice},{bob}")
    second = deployment.client(second.port, alice)
    assert second.delete(f"/v1/jobs/{fit}/draws").status_code == 204
    problem(predict(mine, fit), 410)
    assert second.delete(f"/v1/jobs/{fit}").status_code == 204
    problem(predict(mine, fit), 404)

    paths = [
        "draws",
        "draws?format=parquet",
        "draws?format=netcdf",
        "rows",
        "rows?format=csv",
        "report",
    ]
    away = blobs.rename(blobs.with_name("away"))
    for path in paths:
        assert (
            problem(open_api.get(f"/v1/jobs/{fits[1]}/{path}"), 503)["code"]
            == "blob_store_unavailable"
        )
    away.rename(blobs)
    for name in ("draws", "rows"):
        next(blobs.rglob(redis.hget(f"groupr2:job:{fits[1]}", f"out:{name}").decode())).write_bytes(
            b"PK"
        )
    for path in paths:
        problem(open_api.get(f"/v1/jobs/{fits[1]}/{path}"), 410)
