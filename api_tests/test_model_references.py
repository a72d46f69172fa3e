"""Both engines against long reference runs with varying terms, weights and a baseline."""

import numpy as np
import pytest

from api_tests.references import assert_matches
from tests.shared import shared_json, shared_request


@pytest.mark.parametrize("engine", ["gibbs", pytest.param("stan", marks=pytest.mark.extended)])
@pytest.mark.parametrize("name", ["sleepstudy", "cbpp", "veteran", "housing", "car_claim_size"])
def test_matches_the_reference_posterior(api, name, engine):
    reference = shared_json(f"reference/models/{name}.json")
    request, reference = shared_request(name) | reference["request"], reference["posterior"]
    result = api.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
    assert result["diagnostics"]["converged"]

    assert_matches(result, reference, reference.keys() & {"sigma", "shape"})

    if "elpd_loo" in reference:
        loo = result["elpd"]["loo"]
        assert abs(loo["estimate"] - reference["elpd_loo"]) < 4.5 * np.sqrt(loo["p_loo"] / 1000)
