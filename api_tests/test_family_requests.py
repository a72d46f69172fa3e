"""Families from end to end: a file's classes, sizes in new rows, and which fits compare."""

import numpy as np

from api_tests.harness import problem
from api_tests.requests import QUICK, as_csv, fit_request

rng = np.random.default_rng(1)
X, YEARS = rng.normal(size=60), rng.uniform(1, 3, 60)
ILL = rng.random(60) < 1 / (1 + np.exp(-2 * X))
COLUMNS = {
    "x": X.tolist(),
    "years": YEARS.tolist(),
    "one": [1] * 60,
    "ill": ILL.tolist(),
    "state": np.where(ILL, "ill", "well").tolist(),
    "claims": rng.poisson(YEARS * np.exp(X)).tolist(),
}


def request(response, family, **fields):
    table = {"columns": COLUMNS}
    named = {"response": response, "family": family, "groups": {"g": ["x"]}, "sampler": QUICK}
    return {"data": table, "test_data": table} | named | fields


def test_either_class_as_the_event_compares_with_counts_but_not_with_densities(api):
    file = {"dataset": api.upload(as_csv(COLUMNS))["id"]}
    well, ill, counted, gaussian = (
        api.submit("fits", each)
        for each in (
            request("state", "binomial"),
            request("ill", "binomial", data=file),
            request("ill", "poisson"),
            request("ill", "gaussian"),
        )
    )
    guessed, plain, *_ = map(api.result, (well, ill, counted, gaussian))
    assert (guessed["event"], plain["event"]) == ("well", "true")
    assert "event_guessed" in [each["code"] for each in guessed["warnings"]]
    assert guessed["coefficients"][0]["upper"] < 0 < plain["coefficients"][0]["lower"]
    ranking = api.run("comparisons", {"fits": [well, ill, counted]})["ranking"]
    assert [each["verdict"] for each in ranking] == ["best", "indistinguishable", "worse"]
    assert ranking[-1]["fit"] == counted
    refusal = problem(api.post("/v1/comparisons", json={"fits": [ill, gaussian]}), 422)
    assert refusal["code"] == "fits_not_comparable"


def test_new_rows_need_the_exposure_even_if_it_was_dropped_as_a_predictor(api):
    fields = {"exposure": "one", "controls": ["one"], "drop_constant": True}
    fit = api.submit("fits", request("claims", "poisson", **fields))
    result = api.result(fit)
    assert (result["exposure"], result["dropped_columns"]) == ("one", ["one"])
    body = {"data": {"rows": [{"x": 0}]}}
    for reply in (
        api.post(f"/v1/fits/{fit}/predict", json=body),
        api.post("/v1/predictions", json=body | {"fit": fit}),
    ):
        assert "exposure" in problem(reply, 422)["detail"]


def test_equal_counts_are_fitted_if_their_exposures_differ(api):
    columns = {"x": X.tolist(), "claims": [20] * 60, "years": np.exp(-X).tolist()}
    fields = {"data": {"columns": columns}, "test_data": None, "exposure": "years"}
    slope = api.run("fits", request("claims", "poisson", **fields))["coefficients"][0]
    assert slope["lower"] < 1 < slope["upper"]


def test_the_marginal_program_is_the_gaussians(api):
    body = fit_request(family="student_t", sampler={"program": "marginal"})
    assert (
        problem(api.post("/v1/fits", json=body), 422)["errors"][0]["pointer"] == "/sampler/program"
    )
