import numpy as np
import pytest
from scipy.stats import norm

from groupr2.engines import gibbs
from groupr2.engines.base import Plan
from groupr2.stats.design import Design
from groupr2.stats.loo import effective_sizes, integrated_loo
from groupr2.stats.posterior import posterior
from groupr2.stats.predictive import log_predictive
from tests.problems import Z, make_data, make_design, make_prior, mcmc_mean, quiet

# Wide; tall by draws; tall by rows.
SHAPES = [(12, 20), (20, 12), (30, 4)]


@pytest.mark.parametrize("controls", [0, 2])
@pytest.mark.parametrize(("n", "p"), SHAPES)
def test_given_the_variances_loo_is_a_refit_without_the_row(n, p, controls):
    design, logs = make_design(n, p, controls), np.random.default_rng(1).normal(-1, 3, (1, p))
    loo, effective = integrated_loo(design, logs, np.array([0.7]), np.arange(p), 1)

    x, y = np.column_stack([design.x.values, np.ones(n), design.controls.values]), design.y.values
    penalty = np.diag(np.append(np.exp(-logs[0]), np.zeros(controls + 1)))

    def prediction(row, kept):
        covariance = np.linalg.inv(x[kept].T @ x[kept] + penalty)
        sd = 0.7 * np.sqrt(1 + x[row] @ covariance @ x[row])
        return x[row] @ covariance @ x[kept].T @ y[kept], sd

    def density(row, kept):
        return norm.logpdf(y[row], *prediction(row, kept))

    mean, sd = np.transpose([prediction(i, np.arange(n) != i) for i in range(n)])
    np.testing.assert_allclose(
        [loo.residual, loo.sd, loo.pit], [y - mean, sd, norm.cdf(y, mean, sd)], atol=1e-6
    )
    np.testing.assert_allclose(
        loo.elpd, [density(i, np.arange(n) != i) for i in range(n)], atol=1e-7
    )
    np.testing.assert_allclose(
        loo.in_sample, [density(i, slice(None)) for i in range(n)], atol=1e-7
    )
    influence = np.linalg.solve(x.T @ x + penalty, x.T @ x)
    np.testing.assert_allclose(effective[0], np.diag(influence)[:p], atol=1e-8)
    np.testing.assert_allclose(effective_sizes(design, logs, np.arange(p)), effective)


@pytest.mark.parametrize(("n", "p", "controls"), [(25, 6, 0), (25, 6, 2), (20, 30, 1)])
def test_loo_matches_exact_refits(n, p, controls):
    x, w, y = make_data(n, p, controls)
    prior, plan = make_prior([p // 2] * 2), Plan(chains=2, warmup=100, draws=2000, seed=1)
    design = Design(x, w, y)
    draws = gibbs.sample(design.reduced, prior, plan, 1, quiet)
    logs, sigma = draws.log_variances.reshape(-1, p), draws.sigma.ravel()
    loo, _ = integrated_loo(design, logs, sigma, prior.starts, 1)

    scores = []
    for row in np.flatnonzero(loo.pareto_k < 0.5):
        kept = np.arange(n) != row
        # The prior is on the full table's scale, so the refit must keep that scale.
        refit = Design(x[kept], w[kept], y[kept])
        refit.x.values[:] *= refit.x.sd / design.x.sd
        refit.x.sd[:] = design.x.sd
        refit.flat_x = refit.basis.T @ refit.x.values
        rescaled = make_prior(prior.sizes, sigma_scale=float(design.y.sd / refit.y.sd))
        again = gibbs.sample(refit.reduced, rescaled, plan, 1, quiet)
        rng = np.random.default_rng(row)
        fit = posterior(refit, prior.sizes, again.b, again.log_variances, again.sigma, rng)
        new = np.append(x[row], w[row])
        mean, error = mcmc_mean(
            norm.pdf(y[row], fit["coefficients"] @ new + fit["intercept"], fit["sigma"])
        )
        assert log_predictive(fit, new[None], y[[row]], 1) == pytest.approx(np.log(mean))
        # Integrating b out leaves PSIS with no more error than the refit has.
        scores.append((loo.elpd[row] - np.log(design.y.sd * mean)) / (np.sqrt(2) * error / mean))
        expected = fit["coefficients"] @ new + fit["intercept"]
        for ours, theirs in (
            (y[row] - design.y.sd * loo.residual[row], expected),
            (loo.pit[row], norm.cdf(y[row], expected, fit["sigma"])),
        ):
            mean, error = mcmc_mean(theirs)
            scores.append((ours - mean) / (np.sqrt(2) * error))
    assert len(scores) > 3 * 0.7 * n and np.abs(scores).max() < Z


def test_a_row_that_a_control_fits_alone_has_no_loo():
    x, _, y = make_data(15, 3)
    design = Design(x, np.eye(15)[:, [4]], y)
    loo, _ = integrated_loo(design, np.zeros((3, 3)), np.ones(3), np.array([0]), 1)
    assert np.flatnonzero(np.isnan(loo.elpd)).tolist() == [4]


def test_with_a_flat_prior_controls_and_intercept_are_least_squares():
    x, w, y = make_data(40, 2, controls=2)
    design, draws = Design(x, w, y), 20_000
    nothing, sigma = np.zeros((1, draws, 2)), np.full((1, draws), 0.5)
    fit = posterior(design, np.array([2]), nothing, nothing, sigma, np.random.default_rng(0))
    flat = np.column_stack([np.ones(40), w])
    found = np.column_stack([fit["intercept"][0], fit["coefficients"][0, :, 2:]])
    sd = 0.5 * y.std(ddof=1) * np.sqrt(np.diag(np.linalg.inv(flat.T @ flat)))
    assert np.all(abs(found.mean(axis=0) - np.linalg.lstsq(flat, y)[0]) < Z * sd / np.sqrt(draws))
    np.testing.assert_allclose(found.std(axis=0), sd, rtol=Z / np.sqrt(2 * draws))
    explained = (found @ flat.T).var(axis=1, ddof=1)
    np.testing.assert_allclose(fit["bayes_r2"][0], explained / (explained + fit["sigma"][0] ** 2))


@pytest.mark.parametrize(("n", "p"), SHAPES)
def test_a_group_explains_its_covariance_with_the_fit(n, p):
    (x, w, y), rng = make_data(n, p, controls=2), np.random.default_rng(0)
    b, sigma = rng.normal(size=(1, 3, p)), np.full((1, 3), 0.5)
    fit = posterior(Design(x, w, y), np.array([1, p - 1]), b, b, sigma, rng)
    for draw, coefficients in enumerate(fit["coefficients"][0]):
        terms = np.column_stack([x, w]) * coefficients
        groups = np.cov([terms.sum(axis=1), terms[:, 0], terms[:, 1:p].sum(axis=1)])[0]
        expected = fit["bayes_r2"][0, draw] * groups[1:] / groups[0]
        np.testing.assert_allclose(fit["group_explained"][0, draw], expected, atol=1e-7)
