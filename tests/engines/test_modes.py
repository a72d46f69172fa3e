"""Posteriors with separate modes, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

from benchmarks.cases import problem
from groupr2.engines.gibbs.model import build
from groupr2.engines.gibbs.modes.survey import survey
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.sampling import Budget, plan_from, run_once, run_until_converged
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.design import Design
from groupr2.stats.diagnostics import ess_mean
from groupr2.stats.hyperprior import Learnt
from tests.problems import Z, make_prior, mcmc_mean, quiet
from tests.quadrature import two_columns
from tests.shared import shared_json, shared_request

ENGINES = pytest.mark.parametrize("engine", ["gibbs", "stan"])


def fit(engine, design, prior, seed=1):
    plan = plan_from(SamplerSpec(engine=engine), seed, "auto")
    return run_until_converged(engine, GaussianRegression(design, prior), plan, 0.95, Budget())


def nearly_equal(n, closeness, signal, seed, others=0):
    """Two columns whose difference has `closeness` times their sd, and carries the signal."""
    rng = np.random.default_rng(seed)
    start, difference, noise, *rest = rng.normal(size=(3 + others, n))
    x = np.column_stack([start, start + closeness * difference, *rest])
    return Design(1e4 + x, np.empty((n, 0)), 0.5 * start + signal * difference + noise)


def balanced(n, closeness, prior, seed, far_mass):
    """Such a table, with the signal that puts this mass in the far mode."""

    def excess(signal):
        design = nearly_equal(n, closeness, signal, seed)
        return two_columns(design, prior, 0.7)[2](-np.log(closeness)) - far_mass

    return nearly_equal(n, closeness, brentq(excess, 0, 5, xtol=1e-3), seed)


def assert_matches_quadrature(run, design, prior):
    assert run.diagnostics.converged, run.warnings
    means, sds, _ = two_columns(design, prior)
    found = np.dstack([run.draws.b, run.draws.sigma, logsumexp(run.draws.log_variances, axis=2)])
    error = sds / np.sqrt(ess_mean(found.transpose(2, 0, 1)))
    assert np.abs((found.mean(axis=(0, 1)) - means) / error).max() < Z


def random_case(seed, learnt=False):
    rng = np.random.default_rng([10, seed])
    shape, a2 = rng.choice([0.2, 0.5, 1.0]), rng.choice([0.5, 1.0, 2.0])
    prior = make_prior([[2], [1, 1]][rng.integers(2)], a=shape, c=shape, a2=a2)
    prior = replace(prior, learnt=Learnt(learnt, learnt))
    n, closeness = int(rng.choice([30, 100, 1000])), 10 ** rng.uniform(-6, -1.5)
    if seed % 2:
        return balanced(max(n, 100), closeness, prior, seed, rng.uniform(0.05, 0.95)), prior
    return nearly_equal(n, closeness, rng.choice([0, 0.3, 1, 3, 30]), seed), prior


@ENGINES
@pytest.mark.parametrize(
    # 20 has coefficients of 10⁵, and 40 a light mode that a chain soon leaves.
    "seed",
    [s if s in (0, 1, 20, 40) else pytest.param(s, marks=pytest.mark.slow) for s in range(60)],
)
def test_a_near_collinear_design_gives_the_posterior_of_quadrature(engine, seed):
    design, prior = random_case(seed)
    assert_matches_quadrature(fit(engine, design, prior, seed), design, prior)


@ENGINES
@pytest.mark.parametrize(
    "seed", [s if s == 0 else pytest.param(s, marks=pytest.mark.slow) for s in range(20)]
)
def test_so_it_does_with_learnt_concentrations(engine, seed):
    design, prior = random_case(seed, learnt=True)
    assert_matches_quadrature(fit(engine, design, prior, seed), design, prior)


@ENGINES
@pytest.mark.parametrize("groups", [{"g": ["year", "year2"]}, {"a": ["year"], "b": ["year2"]}])
def test_a_raw_year_and_its_square(engine, groups):
    design, prior = problem(shared_json("cases/fits/year_squared.json") | {"groups": groups})
    run = fit(engine, design, prior)
    assert run.engine == engine
    assert_matches_quadrature(run, design, prior)


@ENGINES
@pytest.mark.parametrize(("n", "sizes"), [(300, [2, 10]), (300, [1, 1, 10]), (80, [2, 100])])
def test_the_far_mode_is_found_among_other_columns(engine, n, sizes):
    design, prior = nearly_equal(n, 1e-5, 5, 1, sum(sizes) - 2), make_prior(sizes)
    run = fit(engine, design, prior)
    assert run.diagnostics.converged
    # The noise has sd 1, and would have sd 5 without the difference.
    assert abs(run.posterior["sigma"].mean() - 1) < Z * run.posterior["sigma"].std()
    loo = GaussianRegression(design, prior).leave_one_out(run.draws, 1, 1).loo
    assert design.y.sd * loo.residual.std() < 1 + Z / np.sqrt(2 * n)


@pytest.mark.parametrize(
    ("n", "sizes"), [(300, [1, 1, 10]), pytest.param(80, [2, 100], marks=pytest.mark.slow)]
)
def test_the_far_mode_is_found_among_other_columns_with_learnt_concentrations(n, sizes):
    prior = make_prior(sizes, learnt=Learnt(True, True))
    run = fit("gibbs", nearly_equal(n, 1e-5, 5, 1, sum(sizes) - 2), prior)
    assert run.diagnostics.converged
    assert abs(run.posterior["sigma"].mean() - 1) < Z * run.posterior["sigma"].std()


def test_chains_that_agree_in_one_of_two_modes_have_not_converged():
    prior, plan = make_prior([2]), plan_from(SamplerSpec(), 1, "auto")
    regression = GaussianRegression(balanced(200, 1e-5, prior, 1, 0.3), prior)
    run = run_once("stan", regression, plan, 0.95, 1, quiet)
    assert run.diagnostics.max_rhat < 1.01 and run.diagnostics.modes == 2
    assert not run.diagnostics.converged and run.warnings[0].code == "missed_mass"


@pytest.mark.parametrize(("n", "others"), [(200, 0), (40, 60)])
def test_a_difference_too_fine_to_sample_is_not_passed_over_in_silence(n, others):
    run = fit(
        "gibbs", nearly_equal(n, 1e-8, 30, 1, others), make_prior([2, others][: 1 + bool(others)])
    )
    assert not run.diagnostics.converged and "'0', '1' agree" in run.warnings[-1].message


@pytest.mark.slow
def test_gibbs_moves_between_the_two_modes_of_a_spectrum_in_the_surveys_proportion():
    request = shared_request("tecator", "tecator_150") | {"prior": {"preset": "concentrated"}}
    design, prior = problem(request)
    run = fit("gibbs", design, prior)
    assert run.diagnostics.converged and run.diagnostics.modes == 2
    # Another seed's survey weighs the modes by their slopes, not by a chain's time in each.
    far = survey(build(design.reduced, prior), design.reduced, prior, seed=2).modes[1]
    share, error = mcmc_mean(1.0 * (logsumexp(run.draws.log_variances, axis=2) > far.low))
    assert abs(share - far.mass) < Z * np.sqrt(2) * error


def test_three_columns_that_cancel_are_found_in_one_group_wider_than_the_table():
    rng = np.random.default_rng(0)
    x, hidden = rng.normal(size=(100, 120)), rng.normal(size=100)
    x[:, 2] = x[:, 0] + x[:, 1] + 1e-3 * hidden
    design = Design(x, np.empty((100, 0)), hidden + 0.05 * rng.normal(size=100))
    plan = plan_from(SamplerSpec(engine="gibbs", chains=2, draws=300), 1, "auto")
    run = run_once(
        "gibbs", GaussianRegression(design, make_prior([120], c=0.05)), plan, 0.95, 1, quiet
    )
    b = run.posterior["coefficients"][..., 2]
    assert abs(b.mean() - 1000) < Z * b.std() < 100
