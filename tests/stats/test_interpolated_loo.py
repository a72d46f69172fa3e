"""LOO from a few factorisations, against LOO from a factorisation of every draw."""

import numpy as np
import pytest

from benchmarks import cases
from groupr2.engines import gibbs
from groupr2.engines.base import Plan
from groupr2.fitting import regression
from groupr2.stats import loo
from groupr2.stats.design import Design
from groupr2.stats.interpolated_loo import interpolated_loo
from groupr2.stats.simulation import Population, simulate
from tests.problems import Z, make_prior, mcmc_mean, quiet
from tests.shared import shared_request


def problem(n, p, size=10, rare=0, controls=0, across=0.2):
    rng, population = np.random.default_rng(1), Population(p, within=across + 0.09, across=across)
    data = simulate("random_coefficients", population, n, rng)
    x, w = data.x, rng.normal(size=(n, controls))
    # Levels that a single row has, and one that only a control fits.
    x[:, p - rare :] = np.eye(n)[:, :rare]
    w[:, :1] = np.eye(n)[:, -1:][:, :controls]
    design, prior = Design(x, w, data.y), make_prior([size] * (p // size), a=0.5, c=0.5)
    return design, prior, gibbs.sample(design.reduced, prior, Plan(2, 150, 300, 1), 1, quiet)


def both(design, prior, draws):
    given = design, draws.log_variances.reshape(-1, design.p), draws.sigma.ravel(), prior.starts, 1
    return interpolated_loo(*given), loo.integrated_loo(*given)


def monte_carlo_error(design, draws):
    """Of the ELPD, which to first order is the mean over draws of the held-out densities' sum."""
    logs, sigma = draws.log_variances.reshape(-1, design.p), draws.sigma.ravel()
    rows = loo.factorise(design, logs, 1)[1](np.flatnonzero(loo.can_be_left_out(design)))
    return mcmc_mean(loo.held_out(*rows, sigma).sum(axis=0).reshape(2, -1))[1][0]


@pytest.mark.parametrize(
    "shape",
    [
        {"n": 120, "p": 200},
        {"n": 300, "p": 80, "controls": 2},
        {"n": 120, "p": 150, "size": 1},
        {"n": 150, "p": 150, "size": 50, "rare": 10, "controls": 1},
    ],
    ids=str,
)
def test_it_is_within_monte_carlo_error_of_factorising_every_draw(shape):
    design, prior, draws = problem(**shape)
    (ours, our_sizes), (exact, exact_sizes) = both(design, prior, draws)
    assert np.array_equal(np.isnan(ours.elpd), np.isnan(exact.elpd))
    assert abs(np.nansum(ours.elpd - exact.elpd)) < 2 * monte_carlo_error(design, draws)
    assert np.nanmax(abs(ours.residual - exact.residual) / exact.sd) < Z / np.sqrt(600)
    mean, error = mcmc_mean(exact_sizes.sum(axis=1).reshape(2, -1))
    assert abs(our_sizes.sum(axis=1).mean() - mean) < error
    assert our_sizes.sum(axis=1).std() == pytest.approx(exact_sizes.sum(axis=1).std(), rel=0.05)


def test_it_declines_where_groups_are_too_alike_to_be_taken_one_at_a_time():
    design, prior = cases.problem(shared_request("bardet"))
    draws = gibbs.sample(design.reduced, prior, Plan(2, 150, 300, 1), 1, quiet)
    assert both(design, prior, draws)[0] is None


def test_a_table_too_dear_to_factorise_uses_fewer_draws_and_says_so(monkeypatch):
    design, prior, draws = problem(40, 20)
    scoring = regression.GaussianRegression(design, prior)
    assert not scoring.leave_one_out(draws, 1, 1).cut_short
    monkeypatch.setattr(loo, "_MOST_OPERATIONS", 1)
    scores = scoring.leave_one_out(draws, 1, 1)
    assert scores.cut_short and scores.draws == 100
