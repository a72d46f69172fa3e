"""Both engines on a small posterior of each family, against importance sampling."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from groupr2.engines.base import Plan
from groupr2.stats.prior import allocation, draw_log_variances
from tests.engines import glm_problems as defined
from tests.engines.conftest import RUNTIMES
from tests.problems import Z, make_prior, mcmc_mean, quiet

PRIOR = make_prior([1, 2], a=[0.7, 2], c=0.5, a1=1.5, a2=3)


def quantities(b, flat, logs, aux):
    divided = allocation(logs, PRIOR.sizes)
    scalars = np.stack([divided.r2, divided.share[..., 0], *map(np.log, aux.values())], axis=-1)
    return np.concatenate([b, abs(b), flat, abs(flat), scalars], axis=-1)


@cache
def importance_sample(name, draws=100_000):
    """The regression, and the posterior means of `quantities` with their errors.

    λ² and b come from their prior, and the rest from a t that earlier rounds fit.
    """
    glm, rng = defined.make_glm(name, 10, PRIOR.p), np.random.default_rng(0)
    if name == "student_t":
        # A weak signal, so that draws of b from its prior often fit.
        glm.y[:] = 0.3 * glm.x[:, 0] + np.random.default_rng(1).standard_t(3, 10)
    count = 2 + len(glm.family.parameters)
    proposal = stats.multivariate_t(np.zeros(count), np.eye(count), df=4)
    for size in (draws // 4, draws // 4, draws):
        logs, rest = draw_log_variances(PRIOR, rng, size), proposal.rvs(size, rng)
        flat, aux = rest[:, :2], defined.aux_from(glm, np.clip(rest[:, 2:], -25, 25))
        b = (defined.residual_scale(glm, aux) * np.exp(logs.T / 2)).T * rng.normal(size=logs.shape)
        weights = defined.log_density(glm, b, flat, aux).sum(axis=0) - proposal.logpdf(rest)
        weights += defined.log_aux_prior(glm, PRIOR, aux)
        weights += defined.flat_law(glm).logpdf(flat).sum(axis=1) if glm.family.discrete else 0
        weights = special.softmax(np.nan_to_num(weights, nan=-np.inf))
        spread = np.cov(rest.T, aweights=weights) + 0.03 * np.eye(count)
        proposal = stats.multivariate_t(weights @ rest, spread, df=4)
    assert 1 / np.sum(weights**2) > 2000
    values = quantities(b, flat, logs, aux)
    mean = weights @ values
    return glm, mean, np.sqrt(weights**2 @ (values - mean) ** 2)


@pytest.mark.parametrize("sampler", ["gibbs", *RUNTIMES])
@pytest.mark.parametrize("name", defined.NAMES)
def test_a_small_posterior_matches_importance_sampling(name, sampler):
    glm, expected, their_error = importance_sample(name)
    if sampler == "gibbs":
        draws = defined.ENGINES["gibbs"](glm, PRIOR, Plan(2, 300, 8000, 1), 1, quiet)
    else:
        plan = Plan(2, 300, 2000, 1, runtime=sampler)
        draws = defined.ENGINES["stan"](glm, PRIOR, plan, 1, quiet)
    mean, error = mcmc_mean(quantities(draws.b, draws.flat, draws.log_variances, draws.aux))
    assert np.abs((mean - expected) / np.hypot(error, their_error)).max() < Z
