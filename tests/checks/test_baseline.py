"""Whether a fit is known to predict no better than its controls and sizes."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from groupr2.fitting.checks import run_checks
from groupr2.stats.checks.baseline import gaussian_baseline, laplace_baseline
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior, Glm
from tests.checks.known_truths import ALL_KINDS, with_signal
from tests.checks.tables import fitted
from tests.shared import shared_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def check(table):
    return next(c for c in run_checks(fitted(table)) if c.code == "no_better_than_baseline")


def test_the_gaussian_baseline_is_that_of_refits():
    rng = np.random.default_rng(1)
    design = Design(rng.normal(size=(12, 1)), rng.normal(size=(12, 2)), rng.standard_t(2, 12))
    x, y = np.column_stack([np.ones(12), design.controls.values]), design.y.values
    for row, found in enumerate(gaussian_baseline(design)):
        others = np.delete(x, row, axis=0)
        b, rss, *_ = np.linalg.lstsq(others, np.delete(y, row))
        variance = rss[0] / 8 * (1 + x[row] @ np.linalg.solve(others.T @ others, x[row]))
        assert found == pytest.approx(stats.t(8, x[row] @ b, np.sqrt(variance)).logpdf(y[row]))


@pytest.mark.parametrize("name", ["binomial", "poisson", "negative_binomial"])
def test_the_other_baselines_are_near_quadrature(name):
    rng, family, n = np.random.default_rng(1), FAMILIES[name], 60
    w, size = rng.normal(size=(n, 1)), rng.integers(1, 6, n).astype(float)
    y = family.draw(rng, w[:, 0] / 2, size, {"shape": np.array(2.0)})
    glm = Glm.of(family, Design(w, w, y), y, size, FamilyPrior())
    axes = np.linspace(-1, 1, 31), np.linspace(-0.5, 1.5, 31), np.geomspace(0.3, 300, 20)
    *flat, shape = (each.ravel() for each in np.meshgrid(*axes))
    density = family.log_density(y[:, None], glm.flat @ flat, size[:, None], {"shape": shape})
    height = density.sum(axis=0) + stats.invgamma(0.4, scale=0.3).logpdf(shape) + np.log(shape)
    height += stats.norm([glm.centre, 0], [5, 2.5]).logpdf(np.transpose(flat)).sum(axis=1)
    exact = logsumexp(height) - logsumexp(height - density, axis=1)
    # A quarter of the least gain that the check counts.
    assert laplace_baseline(glm).sum() == pytest.approx(exact.sum(), abs=0.5)


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_noise_beside_real_controls_is_told_from_a_signal(kind):
    noise, signal = (
        check(with_signal(np.random.default_rng(1), kind, 100, 6, sd, 2)) for sd in (0, 1.5)
    )
    assert not noise.passed and "no better than the controls" in noise.message
    assert signal.passed


@pytest.mark.parametrize(
    ("case", "rival"), [("pure_noise", "the mean"), ("noise_with_exposure", "the exposure")]
)
def test_the_known_cases(case, rival):
    found = check(shared_json(f"cases/open/{case}.json"))
    assert not found.passed and f"no better than {rival} alone" in found.message
