"""Both engines against long runs of the paper's authors' own Stan program."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.shared import shared_json, shared_request


def reference_request(name):
    reference = shared_json(f"reference/{name}.json")
    request = shared_request(name) | reference["request"]
    if rows := reference.get("train_rows"):
        columns = request["data"]["columns"]
        request["data"] = {"columns": {name: cells[:rows] for name, cells in columns.items()}}
        request["test_data"] = {"columns": {name: cells[rows:] for name, cells in columns.items()}}
    return request, reference["posterior"]


def pairs(result, reference):
    for name in ("intercept", "sigma", "r2", "m_eff"):
        yield result[name], reference[name]
    assert len(result["coefficients"]) == len(reference["coefficients"])
    for coefficient in result["coefficients"]:
        yield coefficient, reference["coefficients"][coefficient["name"]]
    for group in result["groups"]:
        for name in ("r2", "m_eff"):
            yield group[name], reference["groups"][group["name"]][name]


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
@pytest.mark.parametrize("name", ["birthwt", "bardet", "distributed_100", "student_mat"])
def test_matches_the_reference_posterior(api, name, engine):
    request, reference = reference_request(name)
    result = api.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
    assert result["diagnostics"]["converged"]

    scores = []
    for ours, theirs in pairs(result, reference):
        # Bulk ESS flatters the mean of a heavy-tailed coefficient, so take the smaller ESS.
        ess = min(ours["ess_bulk"], ours["ess_tail"])
        error = theirs["sd"] * np.sqrt(1 / ess + 1 / theirs["ess"])
        scores.append((ours["mean"] - theirs["mean"]) / error)
        # A 2.5% quantile in an exponential tail has √(0.975 / 0.025) times the error of the mean,
        # in units of that tail's own scale, which is at most about twice the sd here.
        for end in ("lower", "upper"):
            assert abs(ours[end] - theirs[end]) < 4.5 * 2 * np.sqrt(39) * error
    assert np.abs(scores).max() < norm.isf(1e-4 / len(scores))
    assert np.sqrt(np.mean(np.square(scores))) < 1.5

    # Each row adds its log density's variance over the ESS, and those variances sum to p_loo.
    loo = result["elpd"]["loo"]
    error = np.sqrt(loo["p_loo"] / 1000)
    if "elpd_test" in reference:
        assert abs(result["elpd"]["test"]["estimate"] - reference["elpd_test"]) < 4.5 * error
    if "elpd_loo" in reference:
        assert abs(loo["estimate"] - reference["elpd_loo"]) < 4.5 * error
