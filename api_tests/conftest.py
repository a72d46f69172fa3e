import pytest

from api_tests.harness import Deployment
from api_tests.requests import fit_request


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """One `groupr2 serve` for all the tests that do it no harm."""
    with Deployment(tmp_path_factory.mktemp("service")) as deployment:
        yield deployment.serve()[1]


@pytest.fixture(scope="session")
def fit_id(api):
    """A Stan fit with a text column, a control and test data."""
    request = fit_request(controls=["w"], sampler={"seed": 1})
    request["test_data"] = fit_request(n=30, seed=2)["data"]
    job_id = api.submit("fits", request)
    api.result(job_id)
    return job_id


@pytest.fixture
def deployment(tmp_path):
    # The shortest lease, so that recovery takes seconds.
    with Deployment(tmp_path, lease_seconds=3) as deployment:
        yield deployment
