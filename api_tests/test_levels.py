"""Symmetric coding, unseen levels, constant columns and awkward new rows."""

import csv

import numpy as np
import pytest
from scipy import stats

from api_tests.harness import problem
from api_tests.requests import QUICK, as_csv, fit_request

COUNTS = np.array([3, *[12] * 10, 30])
NAMES = [f"s{i:02}" for i in range(12)]


def sites(names=NAMES, **fields):
    """A rare first level, whose rows lie 4 above the rest."""
    rng = np.random.default_rng(1)
    site = rng.permutation(np.repeat(np.arange(12), COUNTS))
    y = 4 * (site == 0) + rng.normal(size=len(site))
    columns = {"y": y.tolist(), "site": [names[i] for i in site], "x": rng.random(len(y)).tolist()}
    request = {"data": {"columns": columns}, "response": "y", "groups": {"g": ["site"]}}
    return request | {"level_coding": "symmetric", "sampler": QUICK | {"draws": 1000}} | fields


def fitted(api, request):
    job = api.submit("fits", request)
    return job, api.result(job)


def predict(api, job, columns, **fields):
    return api.run("predictions", {"fit": job, "data": {"columns": columns}} | fields)


def means(result):
    return np.array([row["expected"]["mean"] for row in result["predictions"]])


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result["warnings"]}


def draws_of(api, job):
    rows = list(csv.DictReader(api.get(f"/v1/jobs/{job}/draws?format=csv").text.splitlines()))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_symmetric_levels_are_alike_whatever_their_names_and_reference(api):
    job, fit = fitted(api, sites())
    predicted = means(predict(api, job, {"site": NAMES}))
    assert predicted[0] > 2.5 and fit["p"] == 12 and fit["reference_levels"] == {}
    assert [c["name"] for c in fit["coefficients"]] == [f"site[{name}]" for name in NAMES]
    effects = np.array([c["mean"] for c in fit["coefficients"]])
    assert effects @ COUNTS == pytest.approx(0, abs=1e-9)
    assert fit["intercept"]["mean"] + effects == pytest.approx(predicted)

    job, fit = fitted(api, sites(NAMES[::-1], reference_levels={"site": "s03"}))
    assert means(predict(api, job, {"site": NAMES[::-1]})) == pytest.approx(predicted, abs=1e-12)
    own = fit["coefficients"][3]
    assert (own["mean"], own["sd"], own["rhat"]) == (0, 0, None)
    assert fit["reference_levels"] == {"site": "s03"} and fit["diagnostics"]["converged"]
    assert fit["intercept"]["mean"] == pytest.approx(predicted[8])
    assert api.get(f"/v1/jobs/{job}/report").status_code == 200


@pytest.mark.parametrize(
    "fields", [{}, {"level_coding": "reference"}, {"groups": {"g": ["x"]}, "controls": ["site"]}]
)
def test_an_unseen_level_is_the_average_level_and_the_spread_between_levels(api, fields):
    new = {"site": ["mars", "s01"], "x": [0, 0], "y": [2.0, 0.0]}
    job, fit = fitted(api, sites(test_data={"columns": new}, unseen_levels="average", **fields))
    refusal = api.post("/v1/predictions", json={"fit": job, "data": {"columns": new}})
    assert "unseen_levels" in problem(refusal, 422)["detail"]
    result = predict(api, job, new, unseen_levels="average")
    assert all("'mars'" in warnings(each)["unseen_levels"] for each in (fit, result))

    draws = draws_of(api, job)
    levels = np.array([draws["intercept"] + draws.get(f"b[site[{name}]]", 0) for name in NAMES])
    centre = np.average(levels, axis=0, weights=COUNTS)
    spread = np.average((levels - centre) ** 2, axis=0, weights=COUNTS)
    row, sd = result["predictions"][0], np.sqrt(spread + draws["sigma"] ** 2)
    assert row["expected"]["mean"] == pytest.approx(centre.mean())
    # The sd of 2,000 normal draws has a relative error of 1.6%.
    assert row["expected"]["sd"] == pytest.approx(np.sqrt(centre.var() + spread.mean()), rel=0.05)
    assert row["predictive"]["sd"] == pytest.approx(np.sqrt(centre.var() + np.mean(sd**2)), 0.02)
    density = stats.norm.pdf(2, centre, sd).mean()
    density *= stats.norm.pdf(0, levels[1], draws["sigma"]).mean()
    assert result["elpd"]["estimate"] == pytest.approx(np.log(density))
    assert fit["elpd"]["test"] == pytest.approx(result["elpd"])

    (alone,) = predict(api, job, {"site": ["s01"], "x": [0]})["predictions"]
    for part, summary in alone.items():
        assert result["predictions"][1][part] == pytest.approx(summary)


def test_constant_columns_are_left_out_as_if_they_had_not_been_named(api):
    plain = fit_request(level_coding="symmetric")
    columns = plain["data"]["columns"]
    flat = {"one": [1] * 59 + [None], "word": ["x"] * 60, "blank": [None] * 60, "held": [0] * 60}
    shared = {
        "data": {"columns": columns | flat},
        "groups": {"flat": ["one", "blank"], "first": ["a", "word", "b"], "second": ["c", "kind"]},
        "prior": {"group_concentration": {"flat": 3, "first": 1, "second": 1}},
        "level_coding": "symmetric",
        "drop_constant": True,
    }
    job, fit = fitted(api, plain | shared | {"controls": ["held"]})
    assert fit["dropped_columns"] == ["one", "blank", "word", "held"]
    assert "'flat'" in warnings(fit)["columns_dropped"]
    assert fit["coefficients"] == api.run("fits", plain)["coefficients"]
    assert len(predict(api, job, columns)["predictions"]) == 60
    check = api.run("prior-checks", shared | {"draws": 500, "interval": 0.9999})
    assert (check["p"], check["dropped_columns"]) == (6, ["one", "blank", "word"])
    assert "interval_too_extreme" in warnings(check)


def test_far_rows_and_extreme_intervals_warn_and_a_blank_response_is_not_scored(api):
    new = {"a": [0, 1000], "b": [0, 0], "c": [0, 0], "kind": ["red"] * 2, "y": [3, 4]}
    job, fit = fitted(api, fit_request(test_data={"columns": new}, interval=0.999999))
    result = predict(api, job, new | {"y": [3, None]}, interval=0.999999)
    for each in (fit, result):
        assert "row 1 (counted from 0), 'a' is 1000" in warnings(each)["outside_training_range"]
        assert "10,000,000 draws" in warnings(each)["interval_too_extreme"]
    first = predict(api, job, {name: cells[:1] for name, cells in new.items()})
    assert len(result["predictions"]) == 2 and result["elpd"] == pytest.approx(first["elpd"])
    assert not {"outside_training_range", "interval_too_extreme"} & set(warnings(first))


def test_json_booleans_find_a_files_levels(api):
    dataset = api.upload(as_csv({"y": [0.1, 5, 0.3, 5.2, 0, 5.5], "b": [False, True] * 3}))["id"]
    request = fit_request(data={"dataset": dataset}, groups={"g": ["b"]}, categorical=["b"])
    job, fit = fitted(api, request | {"reference_levels": {"b": True}})
    assert fit["reference_levels"] == {"b": "True"}
    true, false = means(predict(api, job, {"b": [True, False]}))
    assert true > 4 > 1 > false


def test_levels_of_json_are_trimmed_and_normalised_as_a_files_are(api):
    towns = ["Bern", "Bern ", "Zürich", "Zu\u0308rich"] * 3
    body = {"data": {"columns": {"y": list(range(12)), "town": towns}}, "response": "y"}
    result = api.run("fits", body | {"groups": {"g": ["town"]}, "sampler": {"engine": "gibbs"}})
    assert [each["name"] for each in result["coefficients"]] == ["town[Zürich]"]
