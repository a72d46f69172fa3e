"""Work that cannot end is refused, work that might is not, and heavy work is not called quick."""

import numpy as np
import pytest

from api_tests.harness import problem
from api_tests.requests import ENDLESS, fit_request
from groupr2 import cost
from groupr2.errors import TooLarge
from groupr2.limits import enforce_cost
from groupr2.settings import Settings

TIME, MEMORY = "GROUPR2_JOB_TIMEOUT_SECONDS", "GROUPR2_JOB_MAX_BYTES"


def on_table(n, p, **fields):
    rng, names = np.random.default_rng(1), [f"x{j}" for j in range(p)]
    columns = {name: rng.integers(100, size=n).tolist() for name in names}
    return {"data": {"columns": columns}, "groups": {"all": names}} | fields


def refusal(api, path, body):
    return problem(api.post(f"/v1/{path}", json=body), 413)["detail"]


@pytest.mark.parametrize("engine", ["stan", "gibbs"])
def test_billions_of_iterations_are_refused_with_the_estimate_and_the_remedy(api, engine):
    sampler = {"engine": engine, "chains": 64, "draws": 1_000_000, "thin": 1000}
    said = refusal(api, "fits", fit_request(groups={"one": ["a"]}, sampler=sampler))
    assert all(part in said for part in ("at least", "hours", TIME, "sampler.thin", MEMORY))


def test_memory_alone_is_cause_enough(api):
    groups, sampler = {name: [name] for name in "abc"}, {"chains": 32, "draws": 1_000_000}
    said = refusal(api, "fits", fit_request(groups=groups, sampler=sampler))
    assert MEMORY in said and "sampler.chains" in said and TIME not in said


def test_a_study_is_judged_by_one_replication(api):
    study = {"n": 5000, "p": 19_000, "sampler": {"warmup": 1_000_000}}
    assert "Each replication" in refusal(api, "studies", study)
    api.delete(f"/v1/jobs/{api.submit('studies', {'replications': 1000, 'p': 2000})}")


@pytest.mark.parametrize("sampler", [ENDLESS, {"warmup": 1_000_000, "chains": 64}])
def test_a_long_fit_that_might_end_is_accepted(api, sampler):
    api.delete(f"/v1/jobs/{api.submit('fits', fit_request(sampler=sampler))}")


@pytest.mark.parametrize(("n", "p"), [(4000, 4000), (500, 19_000), (40_000, 400), (500, 5000)])
def test_the_largest_tables_are_within_the_limits_at_the_defaults(n, p):
    shape, limits = cost.Shape(n, p, groups=p), Settings.model_construct()
    work = cost.of_fit(cost.of_run("gibbs", shape, 4, 1000, 1150), shape, 4000)
    assert work.least_seconds < limits.job_timeout_seconds
    assert work.least_bytes < limits.job_max_bytes


def test_a_prediction_is_refused_by_its_rows_and_draws():
    limits = Settings.model_construct(job_timeout_seconds=60)
    shape = cost.Shape(1_000_000, 10, 1)
    enforce_cost(limits, cost.of_prediction(shape, 4000), "This", "", "")
    with pytest.raises(TooLarge, match=TIME):
        enforce_cost(limits, cost.of_prediction(shape, 10_000_000), "This", "", "")


def test_prior_checks_and_calibrations_are_queued_or_refused_by_their_cost(deployment):
    deployment.store()
    _, api = deployment.api(job_timeout_seconds=0.7)

    def queue(path, body):
        job_id, metrics = api.submit(path, body), api.get("/metrics").text
        api.delete(f"/v1/jobs/{job_id}")
        return next(q for q in ("quick", "sampling") if f'depth{{queue="{q}"}} 1' in metrics)

    assert queue("prior-checks", {"groups": {"a": 500}}) == "quick"
    assert queue("prior-checks", on_table(100, 50)) == "quick"
    assert queue("prior-checks", {"groups": {"a": 340}, "draws": 1_000_000}) == "sampling"
    assert queue("calibrations", on_table(100, 50, m_eff_design=5)) == "quick"
    assert queue("calibrations", on_table(700, 700, m_eff_design=5)) == "sampling"
    assert TIME in refusal(api, "prior-checks", {"groups": {"a": 1000}, "draws": 1_000_000})
    assert TIME in refusal(api, "calibrations", {"groups": {"a": 20_000}, "m_eff": 2})
