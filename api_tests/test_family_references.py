"""Both engines against long reference runs of the binary, count and heavy-tailed families."""

import numpy as np
import pytest

from api_tests.references import assert_matches
from tests.shared import shared_json, shared_request


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
@pytest.mark.parametrize("name", ["birthwt_low", "boston", "colon", "roaches", "singapore_auto"])
def test_matches_the_reference_posterior(api, name, engine):
    reference = shared_json(f"reference/families/{name}.json")
    request, reference = shared_request(name) | reference["request"], reference["posterior"]
    result = api.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
    assert result["diagnostics"]["converged"]

    assert_matches(result, reference, reference.keys() & {"sigma", "nu", "shape"})

    if "elpd_loo" in reference:
        # Each row adds its log density's variance over the ESS, and those variances sum to p_loo.
        loo = result["elpd"]["loo"]
        assert abs(loo["estimate"] - reference["elpd_loo"]) < 4.5 * np.sqrt(loo["p_loo"] / 1000)
