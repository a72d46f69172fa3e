"""Simulation-based calibration of each family, under priors that are free of y.

Student's t has a flat prior on the intercept and the control. Its posterior moves with them, so
their ranks and all others are the same whatever they truly are, and any value will do.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from groupr2.engines.base import Plan
from groupr2.stats.hyperprior import Learnt
from groupr2.stats.prior import allocation
from tests.engines import glm_problems as defined
from tests.engines.test_calibration import DRAWS, LEVEL, draw_truth, with_concentration_ranks
from tests.problems import make_prior, quiet

FREE_OF_Y = {"intercept_mean": 0.5, "intercept_sd": 0.8, "control_sd": 0.5, "shape": (3.0, 6.0)}
CASES = {
    "p > n": (8, make_prior([1, 3, 6], a=[1, 0.5, 2], c=0.5, a1=2, a2=3)),
    "small concentrations": (30, make_prior([2, 4], a=0.1, c=0.1, a1=1, a2=3)),
    "learnt, p > n": (8, make_prior([1, 3, 30], a1=2, a2=3, learnt=Learnt(True, True))),
}


def draw_aux(glm, prior, rng):
    if glm.family.name == "student_t":
        nu = stats.gamma(glm.prior.nu[0], scale=1 / glm.prior.nu[1])
        sigma = abs(rng.standard_t(prior.sigma_df, 1))
        return {"sigma": sigma, "nu": nu.isf(nu.sf(1) * rng.random(1))}
    shape, scale = glm.prior.shape
    return dict.fromkeys(glm.family.parameters, scale / rng.gamma(shape, size=1))


def quantities(glm, prior, logs, b, flat, aux):
    divided = allocation(logs, prior.sizes)
    # The likelihood makes the test see a sampler that ignores the data.
    likelihood = defined.log_density(glm, b, flat, aux).sum(axis=0)
    watched = b[:, 0], b[:, -1], logs[:, -1], flat, divided.r2, divided.share[:, 0], likelihood
    return np.column_stack([*watched, *aux.values()])


def smallest_p_value(engine, name, case, replications, **wrong):
    """Over the quantities, corrected for how many there are. The sampler's prior may be `wrong`."""
    n, prior = CASES[case]
    # ȳ stays that of this first table, so that s can follow the shape and still be free of y.
    first = defined.make_glm(name, n, prior.p, **FREE_OF_Y)
    if prior.learnt:
        # So that some trade places.
        first.x[:, -3:] = first.x[:, [0, 2, -4]] * [1, -1, 1] + 0.1 * first.x[:, -3:]

    def ranks(seed):
        rng = np.random.default_rng([8, seed])
        (logs, learnt), aux = draw_truth(prior, rng), draw_aux(first, prior, rng)
        b = defined.residual_scale(first, aux) * np.exp(logs / 2) * rng.normal(size=logs.shape)
        flat = rng.normal([0.5, 0], [0.8, 0.5], (1, 2))
        eta = first.x @ b[0] + first.flat @ flat[0]
        distribution, values = defined.arguments(name, eta, first.size, aux)
        glm = replace(first, y=distribution.rvs(*values, random_state=rng).astype(float))
        plan = Plan(chains=1, warmup=150, draws=DRAWS, seed=seed, thin=10, runtime="stanli")
        draws = defined.ENGINES[engine](glm, replace(prior, **wrong), plan, 1, quiet)
        found = quantities(glm, prior, draws.log_variances[0], *defined.pooled(draws))
        below = (found < quantities(glm, prior, logs, b, flat, aux)).sum(axis=0)
        return with_concentration_ranks(below, draws, learnt)

    table = np.array([ranks(seed) for seed in range(replications)])
    counts = [np.bincount(column // 4, minlength=5) for column in table.T]
    return min(stats.chisquare(each).pvalue for each in counts) * len(counts)


@pytest.mark.parametrize("name", defined.NAMES)
def test_ranks_are_uniform(name):
    assert smallest_p_value("gibbs", name, "p > n", 100) > LEVEL


@pytest.mark.extended
@pytest.mark.parametrize("name", ["binomial", "student_t"])
def test_ranks_are_uniform_with_learnt_concentrations(name):
    assert smallest_p_value("gibbs", name, "learnt, p > n", 100) > LEVEL


@pytest.mark.parametrize("name", defined.NAMES)
def test_ranks_are_not_uniform_under_a_wrong_prior(name):
    assert smallest_p_value("gibbs", name, "p > n", 40, a1=8.0) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", defined.NAMES)
@pytest.mark.parametrize(("engine", "replications"), [("gibbs", 400), ("stan", 60)])
def test_ranks_are_uniform_at_length(engine, name, case, replications):
    assert smallest_p_value(engine, name, case, replications) > LEVEL


@pytest.mark.slow
def test_stans_ranks_are_not_uniform_under_a_wrong_prior():
    assert smallest_p_value("stan", "binomial", "p > n", 60, a1=6.0) < LEVEL
