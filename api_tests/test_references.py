"""Both engines against long runs of the paper's authors' own Stan program."""

import numpy as np
import pytest

from api_tests.references import assert_matches
from tests.shared import shared_json, shared_request


def reference_request(name):
    reference = shared_json(f"reference/{name}.json")
    request = shared_request(name) | reference["request"]
    if rows := reference.get("train_rows"):
        columns = request["data"]["columns"]
        request["data"] = {"columns": {name: cells[:rows] for name, cells in columns.items()}}
        request["test_data"] = {"columns": {name: cells[rows:] for name, cells in columns.items()}}
    return request, reference["posterior"]


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
@pytest.mark.parametrize("name", ["birthwt", "bardet", "distributed_100", "student_mat"])
def test_matches_the_reference_posterior(api, name, engine):
    request, reference = reference_request(name)
    result = api.run("fits", request | {"sampler": {"engine": engine, "seed": 1}})
    assert result["diagnostics"]["converged"]

    assert_matches(result, reference, ["sigma"])

    # Each row adds its log density's variance over the ESS, and those variances sum to p_loo.
    loo = result["elpd"]["loo"]
    error = np.sqrt(loo["p_loo"] / 1000)
    if "elpd_test" in reference:
        assert abs(result["elpd"]["test"]["estimate"] - reference["elpd_test"]) < 4.5 * error
    if "elpd_loo" in reference:
        assert abs(loo["estimate"] - reference["elpd_loo"]) < 4.5 * error
