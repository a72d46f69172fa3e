"""Selections over HTTP."""

import numpy as np
import pytest

from api_tests.requests import fit_request


@pytest.mark.parametrize(
    ("family", "options"),
    [("poisson", {"time": "day"}), ("negative_binomial", {"cluster": "site"})],
)
def test_counts_with_exposure(api, family, options):
    fit, rng = fit_request(n=150, family=family, exposure="hours"), np.random.default_rng(1)
    columns, hours = fit["data"]["columns"], rng.uniform(1, 20, 150)
    columns["y"] = rng.poisson(hours * np.exp(0.7 * np.array(columns["a"]) - 1)).tolist()
    columns |= {"hours": hours.tolist(), "day": list(range(150)), "site": list(range(30)) * 5}
    job = api.submit("selections", {"fit": fit, "folds": 3} | options)
    result = api.result(job)
    assert [step["group"] for step in result["path"]] == [None, "first", "second"]
    assert result["suggested"] == ["first"] and result["drop_one"][0]["group"] == "first"
    found = result["projection"]
    for summary, true in ((found["coefficients"][0], 0.7), (found["intercept"], -1)):
        assert abs(summary["mean"] - true) < 4 * summary["sd"] < 0.4
    assert found["sigma"] is None and (found["shape"] is None) == (family == "poisson")
    assert '<svg id="path"' in api.get(f"/v1/jobs/{job}/report").text


def test_student_t_is_refused_with_a_remedy(api):
    reply = api.post("/v1/selections", json={"fit": fit_request(family="student_t")})
    [fault] = reply.json()["errors"]
    assert reply.status_code == 422 and fault["pointer"] == "/fit/family"
    assert "gaussian" in fault["detail"]


def test_terms_are_selected_like_columns(api):
    terms = {"curve": {"spline": "a", "df": 4}, "past": {"lags": "b", "orders": [1, 2]}}
    auto = {"columns": ["curve", "past", "c", "kind"], "by": "correlation"}
    fit = fit_request(n=100, terms=terms, groups={}, auto_groups=auto, controls=["w"])
    result = api.run("selections", {"fit": fit, "folds": 3})
    assert result["n"] == 98 and result["suggested"][0] == "curve"
    assert [step["group"] for step in result["path"][1:3]] == ["curve", "kind"]
    assert result["drop_one"][0]["group"] == "curve" and len(result["drop_one"]) == 4
    reported = {each["group"] for each in result["projection"]["coefficients"]}
    assert reported == {*result["suggested"], None}
