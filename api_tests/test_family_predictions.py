"""What is done with the draws of each family's fit, against SciPy and ArviZ on those draws."""

import io

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

from api_tests.requests import QUICK, as_rows
from tests.stats.test_new_rows import LAWS, WHOLE, assert_quantiles

CASES = {
    "student_t": {"family": "student_t"},
    "words": {"family": "binomial", "event": "ill"},
    "trials": {"family": "binomial", "trials": "size"},
    "poisson": {"family": "poisson", "exposure": "size"},
    "negative_binomial": {"family": "negative_binomial", "exposure": "size"},
}
OWN = {"student_t": {"sigma", "nu"}, "negative_binomial": {"shape"}}
FITTED, NEW = slice(80), slice(80, 90)


class Case:
    def __init__(self, api, name):
        rng, fields = np.random.default_rng(1), CASES[name]
        self.family, self.x = fields["family"], rng.normal(size=(90, 2))
        self.size = rng.integers(1, 30, 90) if "size" in fields.values() else np.ones(90, int)
        aux = {"sigma": 1, "nu": 3, "shape": 2}
        self.y = LAWS[self.family](self.x[:, 0] - 0.5, self.size, aux).rvs(random_state=rng)
        y = np.where(self.y, "ill", "well") if name == "words" else self.y
        self.table = pd.DataFrame({"y": y, "a": self.x[:, 0], "b": self.x[:, 1], "size": self.size})
        request = {"data": self.data(FITTED), "test_data": self.data(NEW), "response": "y"}
        request |= {"groups": {"all": ["a", "b"]}, "sampler": QUICK, "keep_data": True}
        self.id = api.submit("fits", request | fields)
        self.result = api.result(self.id)
        self.draws = pd.read_csv(io.BytesIO(api.get(f"/v1/jobs/{self.id}/draws").content))

    def data(self, rows):
        return {"rows": as_rows(self.table[rows].to_dict("list"))}

    def law(self, rows):
        draws = {name: column.to_numpy() for name, column in self.draws.items()}
        eta = draws["intercept"] + self.x[rows] @ [draws["b[a]"], draws["b[b]"]]
        return LAWS[self.family](eta, self.size[rows, None], draws)

    def log_density(self, rows):
        law = self.law(rows)
        return (law.logpmf if self.family in WHOLE else law.logpdf)(self.y[rows, None])


@pytest.fixture(scope="module", params=CASES)
def case(api, request):
    return Case(api, request.param)


def test_both_kinds_of_prediction_are_the_mixture_over_the_draws(api, case):
    job = api.run("predictions", {"fit": case.id, "data": case.data(NEW), "interval": 0.9})
    served = api.post(f"/v1/fits/{case.id}/predict", json={"data": case.data(NEW), "interval": 0.9})
    assert served.json() == job
    law, count = case.law(NEW), len(case.draws)
    centres = law.mean() if case.family in WHOLE else law.median()
    means = [row["expected"]["mean"] for row in job["predictions"]]
    assert means == pytest.approx(centres.mean(axis=1))
    new = pd.DataFrame(row["predictive"] for row in job["predictions"])
    new = {name: column.to_numpy() for name, column in new.items()}
    errors = (0.5 if case.family in WHOLE else 3) / np.sqrt(count)
    assert_quantiles(case.family, new, lambda y: law.cdf(y).mean(axis=1), errors)
    elpd = pytest.approx(logsumexp(case.log_density(NEW), axis=1, b=1 / count).sum())
    assert job["elpd"]["estimate"] == elpd
    assert case.result["elpd"]["test"]["estimate"] == elpd


# The two smooth the same weights alike, whatever their Pareto k.
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_every_format_has_the_familys_parameters_and_its_likelihood(api, case, tmp_path):
    def download(format):
        return api.get(f"/v1/jobs/{case.id}/draws", params={"format": format}).content

    (path := tmp_path / "draws.nc").write_bytes(download("netcdf"))
    file, table = arviz.from_netcdf(path), pd.read_parquet(io.BytesIO(download("parquet")))
    for names in (case.draws, table, file.posterior.data_vars):
        assert {"sigma", "nu", "shape"} & set(names) == OWN.get(case.family, set())
    observed, new = file.observed_data["y"], file.posterior_predictive["y"].values.reshape(-1, 80)
    assert observed.values == pytest.approx(case.y[FITTED])
    assert observed.attrs.get("event") == ("ill" if "ill" in set(case.table.y) else None)
    if case.size.max() > 1:
        name = "trials" if case.family == "binomial" else "exposure"
        assert (file.constant_data[name].values == case.size[FITTED]).all()
    assert (
        pytest.approx(case.log_density(FITTED)) == file.log_likelihood["y"].values.reshape(-1, 80).T
    )
    assert new.dtype.kind == observed.dtype.kind == ("i" if case.family in WHOLE else "f")
    below = case.law(FITTED).cdf(case.y[FITTED, None]).mean()
    assert (new <= case.y[FITTED]).mean() == pytest.approx(below, abs=2 / np.sqrt(new.size))

    rows = pd.DataFrame(api.get(f"/v1/jobs/{case.id}/rows?limit=80").json()["rows"])
    assert rows.observed.to_numpy() == pytest.approx(case.y[FITTED])
    assert rows.elpd.sum() == pytest.approx(case.result["elpd"]["loo"]["estimate"])
    theirs = arviz.loo(file, pointwise=True, reff=1.0)
    pointwise = theirs.loo_i if arviz.__version__.startswith("0") else theirs.elpd_i
    # ArviZ shortens a tail, here of 60 draws, if a repeated draw lies across its edge.
    alike = np.diff(np.sort(file.log_likelihood["y"].values.reshape(-1, 80).T))[:, 59] > 0
    assert alike.mean() > 0.75
    assert rows.elpd.to_numpy()[alike] == pytest.approx(pointwise.values[alike], abs=1e-6)
    assert rows.pit.between(0, 1).all()
    assert case.family not in WHOLE or (rows.loo_mean > 0).all()
