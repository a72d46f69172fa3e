"""Both engines against long reference runs of the binary, count and heavy-tailed families."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.shared import shared_json, shared_request


def pairs(result, reference):
    for name in ("intercept", "r2", "m_eff", "sigma", "nu", "shape"):
        if name in reference:
            yield result[name], reference[name]
    assert len(result["coefficients"]) == len(reference["coefficients"])
    for coefficient in result["coefficients"]:
        yield coefficient, reference["coefficients"][coefficient["name"]]
    for group in result["groups"]:
        for name in ("r2", "m_eff"):
            yield group[name], reference["groups"][group["name"]][name]


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
@pytest.mark.parametrize("name", ["birthwt_low", "boston", "colon", "roaches", "singapore_auto"])
def test_matches_the_reference_posterior(api, name, engine):
    reference = shared_json(f"reference/families/{name}.json")
    request, reference = shared_request(name) | reference["request"], reference["posterior"]
    result = api.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
    assert result["diagnostics"]["converged"]

    scores = []
    for ours, theirs in pairs(result, reference):
        # The errors are as in test_references.py.
        ess = min(ours["ess_bulk"], ours["ess_tail"])
        error = theirs["sd"] * np.sqrt(1 / ess + 1 / theirs["ess"])
        scores.append((ours["mean"] - theirs["mean"]) / error)
        for end in ("lower", "upper"):
            assert abs(ours[end] - theirs[end]) < 4.5 * 2 * np.sqrt(39) * error
    assert np.abs(scores).max() < norm.isf(1e-4 / len(scores))
    assert np.sqrt(np.mean(np.square(scores))) < 1.5

    if "elpd_loo" in reference:
        # Each row adds its log density's variance over the ESS, and those variances sum to p_loo.
        loo = result["elpd"]["loo"]
        assert abs(loo["estimate"] - reference["elpd_loo"]) < 4.5 * np.sqrt(loo["p_loo"] / 1000)
