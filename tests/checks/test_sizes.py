"""What trials and exposure explain, against the squared errors of known means."""

import numpy as np
import pytest
from scipy.special import expit

from groupr2.fitting.checks import run_checks
from tests.checks.tables import fitted, request
from tests.shared import shared_json


def means(fit):
    return (fit.run.figures[name]["mean"] for name in ("group_explained", "explained_by_sizes"))


def test_noise_gets_none_of_the_exposure():
    groups, by_sizes = means(fitted(shared_json("cases/open/noise_with_exposure.json")))
    assert np.abs(groups).max() < 0.01 and by_sizes > 0.9


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("correlation", [0, 0.7, -0.4])
def test_a_real_group_gets_what_it_adds_to_the_sizes(family, correlation):
    rng, n = np.random.default_rng(1), 600
    x, own = rng.normal(size=(n, 2)), rng.normal(size=n)
    size = np.ceil(60 * np.exp(0.6 * (correlation * x[:, 0] + np.sqrt(1 - correlation**2) * own)))
    rate = expit(x[:, 0] / 2) if family == "binomial" else np.exp(x[:, 0] / 4)
    y = rng.binomial(size.astype(int), rate) if family == "binomial" else rng.poisson(size * rate)
    table = request(y, x, size=1) | {"family": family}
    table["data"]["columns"]["size"] = size.tolist()
    fit = fitted(table | {"trials" if family == "binomial" else "exposure": "size"})
    (real, noise), by_sizes = means(fit)
    alone, both = (1 - np.var(y - m) / y.var() for m in (size * y.sum() / size.sum(), size * rate))
    error = 4 * fit.run.figures["group_explained"]["sd"][0]
    assert abs(real - (both - alone)) < error < real / 3 and abs(noise) < 0.002
    assert by_sizes == pytest.approx(alone, abs=error)
    assert all(check.passed for check in run_checks(fit) if check.code == "groups_cancel")


def test_equal_sizes_explain_nothing_and_no_sizes_have_no_part():
    rng = np.random.default_rng(1)
    table = request(rng.poisson(3, 40), rng.normal(size=(40, 2))) | {"family": "poisson"}
    assert "explained_by_sizes" not in fitted(table).run.posterior
    table["data"]["columns"]["years"] = [2.5] * 40
    assert not fitted(table | {"exposure": "years"}).run.posterior["explained_by_sizes"].any()
