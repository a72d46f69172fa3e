"""From a file to a decision: datasets, predictions, comparisons, draws and studies."""

import csv
import io
import warnings

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import norm

from api_tests.harness import numbers, problem
from api_tests.requests import ENDLESS, QUICK, as_csv, as_rows, fit_request
from tests.shared import shared_json, shared_path, shared_request


def shared_fit(api, name, file=None, **fields):
    about = shared_json(f"data/{name}.json")
    dataset = api.upload(shared_path(f"data/{file or name}.csv").read_bytes())
    request = {"data": {"dataset": dataset["id"]}, "sampler": QUICK}
    return dataset, request | {field: about[field] for field in ("response", "groups")} | fields


def test_a_dataset_shows_how_it_was_read_and_can_be_deleted(api):
    reply = api.post("/v1/datasets", content="Title\nx;kind\n1,5;b\n;a\n".encode("utf-16"))
    about = reply.json()
    assert (reply.status_code, about["rows"]) == (201, 2)
    assert [(c["name"], c["type"], c["missing"], c["levels"]) for c in about["columns"]] == [
        ("x", "numeric", 1, None),
        ("kind", "text", 0, ["a", "b"]),
    ]
    assert {
        "encoding": "utf-16",
        "delimiter": ";",
        "decimal": ",",
        "header_row": 2,
    }.items() <= about["read_as"].items()
    assert api.get(reply.headers["Location"]).json() == about
    assert api.delete(reply.headers["Location"]).status_code == 204
    problem(api.get(reply.headers["Location"]), 404)
    unclear = problem(api.post("/v1/datasets", content=b"a;b\n1,234;1\n"), 422)
    assert unclear["errors"][0]["pointer"] == "/query/decimal"
    problem(api.post("/v1/datasets?decimals=.", content=b"a\n1\n"), 422)


def test_the_original_student_file_fits_exactly_like_the_clean_table(api):
    _, request = shared_fit(api, "student_mat", "student_mat.original")
    clean = shared_request("student_mat") | {"sampler": QUICK}
    assert numbers(api.run("fits", request)) == numbers(api.run("fits", clean))


def test_ames_has_a_level_called_none_and_codes_that_look_numeric(api):
    options = {"categorical": ["MS SubClass"], "reference_levels": {"MS SubClass": 60}}
    dataset, request = shared_fit(
        api, "ames", **options, sampler=QUICK | {"draws": 20, "warmup": 20}
    )
    assert not any(column["missing"] for column in dataset["columns"])
    job_id = api.submit("fits", request)
    result = api.result(job_id)
    names = {coefficient["name"] for coefficient in result["coefficients"]}
    assert result["p"] == 287 and {"Mas Vnr Type[None]", "MS SubClass[020]"} <= names
    assert result["reference_levels"]["MS SubClass"] == "060"
    row = as_rows(shared_request("ames")["data"]["columns"])[0]
    spelt, plain = (
        api.run("predictions", {"fit": job_id, "data": {"rows": [row | {"MS SubClass": code}]}})
        for code in ("020", 20)
    )
    assert spelt == plain


def test_ames_raw_is_refused_by_column_and_dropping_looks_only_at_columns_in_use(api):
    dataset, request = shared_fit(api, "ames_raw")
    missing = {c["name"]: c["missing"] for c in dataset["columns"] if c["missing"]}
    for drop in (False, True):
        faults = problem(api.post("/v1/fits", json=request | {"drop_incomplete": drop}), 422)[
            "errors"
        ]
        assert (
            len(faults) == len(missing)
            and f"'Pool QC' is missing {missing['Pool QC']} of 2930" in faults[0]["detail"]
        )
    result = api.run(
        "fits", request | {"groups": {"lot": ["Lot Frontage", "Lot Area"]}, "drop_incomplete": True}
    )
    assert result["dropped_rows"]["data"] == missing["Lot Frontage"] == 2930 - result["n"]


def draws_of(api, job_id):
    reply = api.get(f"/v1/jobs/{job_id}/draws", params={"format": "parquet"})
    return {k: np.array(v) for k, v in pq.read_table(io.BytesIO(reply.content)).to_pydict().items()}


def test_predictions_follow_from_the_draws(api, fit_id):
    columns = dict(reversed(fit_request(n=30, seed=2)["data"]["columns"].items()))
    dataset = api.upload(as_csv(columns))["id"]
    scored = api.run("predictions", {"fit": fit_id, "data": {"dataset": dataset}, "interval": 0.8})
    assert scored["elpd"] == pytest.approx(api.result(fit_id)["elpd"]["test"])

    row = as_rows(columns)[0]
    row["y"] = None
    alone = api.run("predictions", {"fit": fit_id, "data": {"rows": [row]}, "interval": 0.8})
    assert alone["elpd"] is None and row["kind"] == "red"
    expected, predictive = alone["predictions"][0].values()
    assert predictive == pytest.approx(scored["predictions"][0]["predictive"])
    draws = draws_of(api, fit_id)
    mean = (
        draws["intercept"] + draws["b[kind[red]]"] + sum(draws[f"b[{n}]"] * row[n] for n in "abcw")
    )
    assert [expected["lower"], expected["upper"]] == pytest.approx(np.quantile(mean, [0.1, 0.9]))

    for end, level in (("lower", 0.1), ("upper", 0.9)):
        below = norm.cdf(predictive[end], mean, draws["sigma"]).mean()
        assert abs(below - level) < 4.5 * np.sqrt(0.09 / len(mean))


def test_p_loo_is_how_much_better_the_fit_does_on_its_own_rows(api, fit_id):
    own = api.run("predictions", {"fit": fit_id, "data": fit_request()["data"]})["elpd"]["estimate"]
    loo = api.result(fit_id)["elpd"]["loo"]
    # The rows' Monte Carlo variances sum to about p_loo over the ESS.
    assert abs(own - loo["estimate"] - loo["p_loo"]) < 4.5 * np.sqrt(loo["p_loo"] / 1000)


def test_a_result_of_many_megabytes_comes_back_whole(api):
    api.result(job_id := api.submit("fits", fit_request()))
    result = api.run("predictions", {"fit": job_id, "data": fit_request(n=20_000)["data"]})
    assert len(result["predictions"]) == result["elpd"]["n"] == 20_000


def test_what_a_prediction_refuses(api, fit_id):
    def refusal(status, fit, **row):
        data = {"rows": [{"a": 1, "b": 1, "c": 1, "w": 1, "kind": "red"} | row]}
        return problem(api.post("/v1/predictions", json={"fit": fit, "data": data}), status)[
            "detail"
        ]

    assert "'teal'" in refusal(422, fit_id, kind="teal") and "'a'" in refusal(422, fit_id, a="one")
    assert "no job" in refusal(422, "0" * 32)
    assert "prior_check" in refusal(422, api.submit("prior-checks", {"groups": {"a": 1}}))
    running = api.submit("fits", fit_request(sampler=ENDLESS))
    assert "still" in refusal(409, running)
    for path in ("draws", "report"):
        problem(api.get(f"/v1/jobs/{running}/{path}"), 409)
    api.post(f"/v1/jobs/{running}/cancel")
    assert "canceled" in refusal(422, running)


def test_comparisons_pair_the_rows_and_call_noise_noise(api, fit_id):
    test = {
        "test_data": fit_request(n=30, seed=2)["data"],
        "sampler": {"engine": "gibbs", "seed": 1},
    }
    twin = api.submit("fits", fit_request(controls=["w"], prior={"grouped": False}, **test))
    poor = api.submit("fits", fit_request(groups={"g": ["c"]}, **test))
    results = {job_id: api.result(job_id) for job_id in (poor, fit_id, twin)}
    for criterion in ("loo", "test"):
        compared = api.run("comparisons", {"fits": list(results), "criterion": criterion})
        assert [entry["verdict"] for entry in compared["ranking"]] == [
            "best",
            "indistinguishable",
            "worse",
        ]
        assert "noise" in compared["verdict"]
        for entry in compared["ranking"]:
            assert entry["elpd"] == pytest.approx(
                results[entry["fit"]]["elpd"][criterion]["estimate"]
            )

    def pointwise(job_id):
        rows = as_rows(test["test_data"]["columns"])
        jobs = [api.submit("predictions", {"fit": job_id, "data": {"rows": [row]}}) for row in rows]
        return np.array([api.result(each)["elpd"]["estimate"] for each in jobs])

    compared = api.run("comparisons", {"fits": [poor, twin]})
    differences = pointwise(poor) - pointwise(twin)
    assert compared["criterion"] == "test" and "predicts best" in compared["verdict"]
    assert compared["ranking"][1]["elpd_diff"] == pytest.approx(differences.sum())
    assert compared["ranking"][1]["se_diff"] == pytest.approx(np.sqrt(30) * differences.std(ddof=1))


@pytest.mark.parametrize(
    "other",
    [fit_request(n=59), fit_request(seed=3), fit_request(response="w")],
    ids=["rows", "data", "response"],
)
def test_fits_of_other_rows_or_responses_are_not_compared(api, fit_id, other):
    api.result(job_id := api.submit("fits", other))
    refusal = problem(api.post("/v1/comparisons", json={"fits": [fit_id, job_id]}), 422)
    assert refusal["code"] == "fits_not_comparable" and refusal["errors"][0]["pointer"] == "/fits/1"


def test_draws_as_csv_keep_a_formula_as_text(api):
    request, names = fit_request(), ["=1+1", '@a,"b"\n', "sigma"]
    columns = request["data"]["columns"]
    columns |= dict(zip(names, (columns[name] for name in "abc"), strict=True))
    job_id = api.submit("fits", request | {"groups": {"+g": names}})
    result = api.result(job_id)
    header, *rows = csv.reader(io.StringIO(api.get(f"/v1/jobs/{job_id}/draws").text))
    assert all(name[0].isalpha() for name in header) and len(rows) == 400
    table = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    for name, coefficient in zip(names, result["coefficients"], strict=True):
        assert table[f"b[{name}]"].mean() == pytest.approx(coefficient["mean"])
    assert all(
        np.array_equal(table[name], values) for name, values in draws_of(api, job_id).items()
    )


def test_arviz_opens_the_draws(api, fit_id, tmp_path):
    (path := tmp_path / "draws.nc").write_bytes(
        api.get(f"/v1/jobs/{fit_id}/draws?format=netcdf").content
    )
    with warnings.catch_warnings(action="ignore"):
        import arviz

        data = arviz.from_netcdf(path)
        rhat = arviz.rhat(data, var_names=["b"])["b"]
    for coefficient in api.result(fit_id)["coefficients"]:
        term = {"term": coefficient["name"]}
        assert float(data.posterior["b"].sel(term).mean()) == pytest.approx(coefficient["mean"])
        assert float(rhat.sel(term)) == pytest.approx(coefficient["rhat"])
    assert data.sample_stats["diverging"].dtype == bool


def test_a_study_finds_that_grouping_helps_a_distributed_signal(api):
    priors = [{"preset": "heavy_tailed"}, {"preset": "uniform"}]
    study = {"scenarios": ["distributed", "concentrated"], "priors": priors, "n": 80, "p": 50}
    result = api.run("studies", study | {"replications": 6, "seed": 1, "sampler": {"draws": 100}})
    cells = result["cells"]
    assert [(c["scenario"], c["prior"]["preset"]) for c in cells] == [
        (scenario, prior["preset"]) for scenario in study["scenarios"] for prior in priors
    ]
    for cell in cells:
        deltas, arms = (
            np.array(cell["delta_elpd_by_replication"]),
            (cell["grouped"], cell["ungrouped"]),
        )
        assert cell["delta_elpd"]["mean"] == pytest.approx(
            arms[0]["elpd"]["mean"] - arms[1]["elpd"]["mean"]
        )
        assert cell["delta_elpd"]["se"] == pytest.approx(deltas.std(ddof=1) / np.sqrt(6))
        assert cell["delta_elpd_asinh"]["mean"] == pytest.approx(np.arcsinh(deltas).mean())
        assert arms[0]["unconverged"] == 6 and arms[0]["coverage"]["mean"] > 0.85
        helped = cell["delta_rmse_zero"]["mean"] < -3 * cell["delta_rmse_zero"]["se"]
        assert helped == (cell["scenario"] == "distributed")
    assert result["warnings"][0]["code"] == "unconverged_fits"


def test_a_study_runs_on_stan_and_with_no_zero_coefficient(api):
    sampler = {"engine": "stan", "draws": 50, "warmup": 50}
    study = {"n": 30, "p": 10, "replications": 1, "sampler": sampler, "twin_a1": "per_column"}
    job_id = api.submit("studies", study)
    (cell,) = api.result(job_id)["cells"]
    assert (
        cell["delta_rmse_zero"]
        is cell["delta_elpd"]["se"]
        is cell["grouped"]["specificity"]
        is None
    )
    assert api.get(f"/v1/jobs/{job_id}/report").status_code == 200


@pytest.mark.parametrize(
    "fields",
    [
        {"p": 25},
        {"scenarios": ["sparse"]},
        {"across_correlation": 0.9},
        {"priors": [{"group_concentration": {"x": 1}}]},
    ],
)
def test_a_study_is_validated_before_it_is_queued(api, fields):
    problem(api.post("/v1/studies", json=fields), 422)
