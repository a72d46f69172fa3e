"""What a family's draws are reported as: LOO against exact refits, and the rest against NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from groupr2.engines.base import Plan
from groupr2.stats.glm import loo
from groupr2.stats.glm.posterior import explained_parts
from groupr2.stats.psis import RELIABLE_K, psis_loo
from tests.engines import glm_problems as defined
from tests.problems import Z, make_prior, mcmc_mean, quiet

FAMILIES = pytest.mark.parametrize("name", defined.NAMES)


def sample(glm, prior, draws=4000):
    return defined.ENGINES["gibbs"](glm, prior, Plan(1, 200, draws, 1, thin=2), 1, quiet)


def scored(glm, prior):
    """LOO, and each row's log density at each draw."""
    draws = sample(glm, prior)
    b, flat, aux = defined.pooled(draws)
    found = loo.leave_one_out(glm, b, flat, draws.log_variances[0], aux, 1, 1)
    return found, defined.log_density(glm, b, flat, aux)


def refit(glm, prior, row):
    """At each draw of a fit without the row: its density, its mean and its PIT."""
    rest = {name: np.delete(getattr(glm, name), row, axis=0) for name in ("x", "flat", "y", "size")}
    b, flat, aux = defined.pooled(sample(replace(glm, **rest), prior, 8000))
    law = defined.law(glm.family.name, b @ glm.x[row] + flat @ glm.flat[row], glm.size[row], aux)
    density = np.exp(defined.log_density(glm, b, flat, aux)[row])
    spread = np.random.default_rng([1, 1, 1]).random(len(glm.y))[row] * glm.family.discrete
    return np.column_stack([density, law.mean(), law.cdf(glm.y[row]) - spread * density])


def assert_matches_refit(glm, prior, found, row, ess):
    exact = refit(glm, prior, row)
    mean, error = mcmc_mean(exact[None])
    ours = np.exp(found.elpd[row]), glm.y[row] - found.residual[row], found.pit[row]
    # The PIT takes 50 quantiles of η, so that it may be off by the weight of half of one.
    allowed = Z * np.hypot(error, exact.std(axis=0) / np.sqrt(ess)) + [0, 0, 0.01]
    assert np.all(np.abs(ours - mean) < allowed), (row, ours, mean)


def weights_ess(density):
    ratios = np.exp(density.min() - density)
    return ratios.sum() ** 2 / (ratios**2).sum()


@FAMILIES
def test_loo_matches_exact_refits(name):
    glm, prior = defined.make_glm(name, 30, 4, intercept_mean=0.0), make_prior([1, 3])
    found, densities = scored(glm, prior)
    reliable = np.flatnonzero(found.pareto_k < 0.5)
    assert len(reliable) >= 3
    for row in reliable[:3]:
        # Halved for the chain's autocorrelation.
        assert_matches_refit(glm, prior, found, row, weights_ess(densities[row]) / 2)


@FAMILIES
def test_rows_that_defeat_plain_importance_sampling_match_exact_refits(name):
    glm, prior = defined.make_glm(name, 16, 12, intercept_mean=0.0), make_prior([6, 6], a1=4, a2=2)
    # One row is far from the rest, so that the fit follows it.
    glm.x[0] *= 6
    found, densities = scored(glm, prior)
    flagged = np.flatnonzero(psis_loo(densities)[1] > RELIABLE_K)
    cured = flagged[found.pareto_k[flagged] < RELIABLE_K]
    assert len(cured) > len(flagged) / 2
    for row in cured[:2]:
        density, error = mcmc_mean(refit(glm, prior, row)[None, :, :1])
        # At k = 0.7, a thousand draws are worth about a hundred, whose weights vary about as much
        # as their mean.
        assert abs(found.elpd[row] - np.log(density)) < Z * np.hypot(error / density, 0.1)


@FAMILIES
@pytest.mark.parametrize("n", [30, 5])
def test_what_is_explained_and_spent(name, n):
    glm, prior = defined.make_glm(name, n, 7), make_prior([3, 4])
    draws = sample(glm, prior, 3)
    (b, flat, aux), logs = defined.pooled(draws), draws.log_variances[0]
    explained = explained_parts(glm, prior.sizes, b, flat, aux)
    effective = loo.effective_sizes(glm, b, flat, logs, aux, prior.starts, 1)
    for draw in range(3):
        at, eta = {k: v[draw] for k, v in aux.items()}, glm.x @ b[draw] + glm.flat @ flat[draw]
        mean, variance = defined.law(name, eta, glm.size, at).stats()
        if name == "student_t":
            noise, flat_precision = np.var(glm.y - eta, ddof=1), np.zeros(2)
            weights = (at["nu"] + 1) / (at["nu"] * at["sigma"] ** 2 + (glm.y - eta) ** 2)
        else:
            noise, flat_precision = variance.mean(), 1 / defined.flat_law(glm).var()
            weights = variance if name == "binomial" else mean**2 / variance
        r2 = mean.var(ddof=1) / (mean.var(ddof=1) + noise)
        fits = [part.sum(axis=1) for part in np.hsplit(glm.x * b[draw], [3])]
        parts = r2 * np.cov([eta, *fits])[0] / eta.var(ddof=1)
        np.testing.assert_allclose(explained[draw], parts, rtol=1e-6, atol=1e-9)

        columns = np.hstack([glm.x, glm.flat])
        precision = np.exp(-logs[draw]) / defined.residual_scale(glm, at) ** 2
        total = (columns.T * weights) @ columns + np.diag(np.append(precision, flat_precision))
        each = 1 - np.diag(np.linalg.inv(total))[:7] * precision
        np.testing.assert_allclose(effective[draw], np.add.reduceat(each, [0, 3]), rtol=1e-6)
