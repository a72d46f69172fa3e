"""A family with separate modes: a fit must be right, or say that it has not converged."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

from groupr2.fitting.sampling import Budget, plan_from, run_until_converged
from groupr2.schemas.sampler import SamplerSpec
from groupr2.stats.hyperprior import Learnt
from tests.engines import glm_problems as defined
from tests.engines.awkward import regression
from tests.engines.test_log_density import jacobian
from tests.problems import Z, make_prior, mcmc_mean

# The two variances are all but equal, so that b's prior is an integral over τ² alone.
PRIOR = make_prior([2], c=300, a2=0.5)
LOG_TOTALS, LOG_SQUARES = np.arange(-25, 50, 0.1), np.arange(-20, 45, 0.05)


def table(name, columns, n, signal):
    """The signal is in what sets two nearly equal columns apart."""
    rng = np.random.default_rng(0)
    first, apart = rng.uniform(-1.7, 1.7, n), rng.normal(size=n)
    if columns == "timestamps":
        x = 1.7e9 + np.column_stack([1e7 * first, 1e7 * first + 100 * apart])
    else:
        year = np.round(2010 + 6 * first)
        x, apart = np.column_stack([year, year**2]), stats.zscore((year - 2010) ** 2)
    law = defined.law(
        name, 0.3 * first + signal * apart, np.ones(n), {"sigma": 1, "nu": 2, "shape": 3}
    )
    return regression(name, x, law.ppf(rng.random(n)), prior=PRIOR)


def exact_difference(glm, draws=3000):
    """The mean of b₂ − b₁ and its error: by quadrature over τ², and importance sampling of the rest
    from the likelihood's peak and from a ridge through zero that covers every scale."""
    rng, totals = np.random.default_rng(0), LOG_TOTALS[:, None]
    terms = (PRIOR.a1 - 1) * totals - (PRIOR.a1 + PRIOR.a2) * np.logaddexp(0, totals)
    log_prior = special.logsumexp(terms - np.exp(LOG_SQUARES - totals), axis=0)
    gap = np.std(glm.x[:, 1] - glm.x[:, 0]) / 2

    def unpack(points):
        b = (points[:, 1:2] + points[:, :1] / gap * [-1, 1]) / 2
        return b, points[:, 2:3], defined.aux_from(glm, np.clip(points[:, 3:], -12, 12))

    def height(points):
        b, flat, aux = unpack(np.atleast_2d(points))
        total = defined.log_density(glm, b, flat, aux).sum(axis=0)
        total += defined.flat_law(glm).logpdf(flat)[:, 0] if glm.family.discrete else 0
        return total + defined.log_aux_prior(glm, PRIOR, aux)

    def peak(function, count):
        def depth(point):
            # The penalty keeps the peak finite where the classes are separate.
            return point @ point / 800 - function(point)[0]

        at = optimize.minimize(depth, np.zeros(count), method="Powell").x
        values, vectors = np.linalg.eigh(jacobian(lambda point: jacobian(depth, point), at))
        return stats.multivariate_t(at, 1.5 * (vectors / abs(values)) @ vectors.T, df=4)

    count = 3 + len(glm.family.parameters)
    far, near = peak(height, count), peak(lambda point: height(np.append(0, point)), count - 1)
    ridge = stats.loguniform(gap * 1e-4, 10)
    sizes = ridge.rvs(draws, rng) * rng.choice([-1, 1], draws)
    points = np.vstack([far.rvs(draws, rng), np.column_stack([sizes, near.rvs(draws, rng)])])
    proposed = far.pdf(points) + ridge.pdf(abs(points[:, 0])) / 2 * near.pdf(points[:, 1:])
    b, _, aux = unpack(points)
    squared_scale = defined.residual_scale(glm, aux) ** 2
    weights = np.interp(np.log(np.vecdot(b, b) / squared_scale), LOG_SQUARES, log_prior)
    weights = special.softmax(weights - np.log(squared_scale * proposed) + height(points))
    mean = weights @ (difference := b[:, 1] - b[:, 0])
    return mean * gap, np.sqrt(weights**2 @ (difference - mean) ** 2) * gap, gap


def judge(engine, problem, seed=1):
    """Whether the fit says that it has converged. If it does, it must be right."""
    plan = plan_from(SamplerSpec(engine=engine), seed, "stanli")
    run = run_until_converged(engine, problem, plan, 0.95, Budget(deadline=0))
    expected, their_error, gap = exact_difference(problem.glm)
    mean, error = mcmc_mean(gap * (run.draws.b[..., 1] - run.draws.b[..., 0]))
    # A mode with a few draws' worth of the mass may be missed. There this is about 1.
    allowed = Z * np.hypot(error, their_error) + 16 / (plan.chains * plan.draws)
    assert not run.diagnostics.converged or abs(mean - expected) < allowed, (mean, expected)
    return run.diagnostics.converged


@pytest.mark.parametrize("name", defined.NAMES)
@pytest.mark.parametrize(("columns", "signal"), [("timestamps", 0.0), ("year", 2.5)])
def test_a_mode_with_all_the_mass_is_found(name, columns, signal):
    assert judge("gibbs", table(name, columns, 120, signal))


def test_a_mode_is_weighed_by_the_true_likelihood():
    """The near mode's surrogate takes the far mode's signal for outliers, and underrates it."""
    assert judge("gibbs", table("student_t", "year", 50, 3))


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_a_mode_without_mass_is_not_missed(seed):
    """It has 10⁻⁷, and the far mode's surrogate gives it up to 1%."""
    assert judge("gibbs", table("binomial", "year", 120, 2.5), seed)


def test_two_modes_that_matter_are_not_called_converged():
    assert not judge("gibbs", table("student_t", "timestamps", 50, 2))


@pytest.mark.slow
@pytest.mark.parametrize("engine", defined.ENGINES)
@pytest.mark.parametrize("name", defined.NAMES)
def test_no_wrong_answer_is_called_converged(engine, name):
    tables = product(["timestamps", "year"], [0.6, 1.5, 3])
    converged = [judge(engine, table(name, columns, 60, signal)) for columns, signal in tables]
    # Two modes matter in some of them. If none converged, nothing would have been checked.
    assert any(converged)


@pytest.mark.parametrize("name", ["binomial", "student_t"])
def test_the_far_mode_is_found_with_learnt_concentrations(name):
    """With a signal this strong the prior hardly matters, so the fixed one's answer will do."""
    problem = table(name, "year", 400, 2.5)
    problem = replace(problem, prior=make_prior([2], a2=0.5, learnt=Learnt(within=True)))
    plan = plan_from(SamplerSpec(engine="gibbs"), 1, "stanli")
    run = run_until_converged("gibbs", problem, plan, 0.95, Budget())
    expected, _, gap = exact_difference(problem.glm)
    found = gap * (run.draws.b[..., 1] - run.draws.b[..., 0])
    assert run.diagnostics.converged and abs(found.mean() - expected) < found.std() / 2
