"""What a caller can do, and is told, about the time that a fit takes."""

import numpy as np
import pytest

from api_tests.requests import fit_request


def least_ess(result):
    return min(result["diagnostics"][name] for name in ("min_ess_bulk", "min_ess_tail"))


@pytest.mark.parametrize(
    ("engine", "family"), [("gibbs", "gaussian"), ("stan", "gaussian"), ("gibbs", "student_t")]
)
def test_a_target_ess_stops_the_run_once_it_is_met(api, engine, family):
    sampler = {"engine": engine, "target_ess": 500, "draws": 5000, "seed": 1}
    job_id = api.submit("fits", fit_request(sampler=sampler, family=family))
    result = api.result(job_id)
    assert result["diagnostics"]["converged"] and least_ess(result) >= 500
    assert result["sampler"]["target_ess"] == 500 and result["sampler"]["draws"] < 1500
    lines = api.get(f"/v1/jobs/{job_id}/draws?format=csv").text.splitlines()
    assert len(lines) - 1 == 4 * result["sampler"]["draws"]


def test_a_target_beyond_the_draws_is_reported(api):
    sampler = {"engine": "gibbs", "target_ess": 50_000, "seed": 1}
    result = api.run("fits", fit_request(sampler=sampler))
    assert result["sampler"]["draws"] == 1000 and result["diagnostics"]["converged"]
    assert "target_ess_missed" in [warning["code"] for warning in result["warnings"]]


def test_the_reply_says_at_once_when_stan_would_take_far_longer(api):
    rng, names = np.random.default_rng(1), [f"x{j}" for j in range(1500)]
    columns = {name: rng.integers(100, size=150).tolist() for name in [*names, "y"]}
    wide = {"data": {"columns": columns}, "response": "y", "groups": {"all": names}}

    def codes(path, body):
        job = api.post(f"/v1/{path}", json=body).json()
        api.delete(f"/v1/jobs/{job['id']}")
        return [warning["code"] for warning in job["warnings"]]

    assert codes("fits", wide) == codes("cross-validations", {"fit": wide}) == ["gibbs_is_faster"]
    assert codes("fits", wide | {"sampler": {"engine": "gibbs"}}) == []
    assert codes("fits", fit_request()) == []
