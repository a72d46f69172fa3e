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
