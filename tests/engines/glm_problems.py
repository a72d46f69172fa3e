"""Small regressions in each family, and the families as defined, written out with SciPy."""

import numpy as np
from scipy import special, stats

from groupr2.engines.gibbs import glm as gibbs
from groupr2.engines.stan import glm as stan
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior, Glm
from tests.problems import make_data

NAMES = ["student_t", "binomial", "poisson", "negative_binomial"]
ENGINES = {"gibbs": gibbs.sample, "stan": stan.sample}


def arguments(name, eta, size, aux):
    if name == "student_t":
        return stats.t, (aux["nu"], eta, aux["sigma"])
    if name == "binomial":
        return stats.binom, (size.astype(int), special.expit(np.clip(eta, -700, 35)))
    mean = size * np.exp(np.clip(eta, -300, 40))
    if name == "poisson":
        return stats.poisson, (mean,)
    return stats.nbinom, (aux["shape"], aux["shape"] / (aux["shape"] + mean))


def law(name, eta, size, aux):
    distribution, values = arguments(name, eta, size, aux)
    return distribution(*values)


def log_density(glm, b, flat, aux):
    """Shaped (rows, draws), from draws shaped (draws, …)."""
    eta = glm.x @ b.T + glm.flat @ flat.T
    distribution, values = arguments(glm.family.name, eta, glm.size[:, None], aux)
    density = distribution.logpmf if glm.family.discrete else distribution.logpdf
    return density(glm.y[:, None], *values)


def residual_scale(glm, aux):
    if glm.prior.residual_scale:
        return glm.prior.residual_scale
    if glm.family.name == "student_t":
        return aux["sigma"]
    if glm.family.name == "binomial":
        return np.pi / np.sqrt(3)
    return np.sqrt(np.log(1 + 1 / glm.y_mean + 1 / aux.get("shape", np.inf)))


def flat_law(glm):
    """The prior of the intercept and the controls, in a discrete family."""
    prior, controls, mean = glm.prior, glm.flat.shape[1] - 1, glm.prior.intercept_mean
    if mean is None:
        link = special.logit if glm.family.name == "binomial" else np.log
        mean = link(glm.y.sum() / glm.size.sum())
    return stats.norm([mean] + [0] * controls, [prior.intercept_sd] + [prior.control_sd] * controls)


def log_aux_prior(glm, prior, aux):
    """Of log σ and log(ν − 1), or of the log of the shape."""
    if "nu" in aux:
        (shape, rate), sigma, nu = glm.prior.nu, aux["sigma"], aux["nu"]
        total = stats.t.logpdf(sigma, prior.sigma_df, scale=prior.sigma_scale)
        return total + stats.gamma.logpdf(nu, shape, scale=1 / rate) + np.log(sigma * (nu - 1))
    if "shape" in aux:
        shape, scale = glm.prior.shape
        return stats.invgamma.logpdf(aux["shape"], shape, scale=scale) + np.log(aux["shape"])
    return 0.0


def aux_from(glm, logs):
    """The family's parameters from those logs, which lie along the last axis."""
    names = glm.family.parameters
    return {name: (name == "nu") + np.exp(logs[..., k]) for k, name in enumerate(names)}


def make_sizes(name, n, rng):
    if name == "binomial":
        return rng.integers(1, 5, n).astype(float)
    return np.ones(n) if name == "student_t" else rng.uniform(0.5, 3, n)


def make_glm(name, n, p, controls=1, seed=0, **overrides):
    """With unequal trials or exposures."""
    rng, (x, w, signal) = np.random.default_rng(seed), make_data(n, p, controls, seed)
    size, aux = make_sizes(name, n, rng), {"sigma": 0.6, "nu": 3, "shape": 2}
    y = law(name, 0.7 * stats.zscore(signal), size, aux).rvs(random_state=rng).astype(float)
    return Glm.of(FAMILIES[name], Design(x, w, y), y, size, FamilyPrior(**overrides))


def pooled(draws):
    """b, the intercept and controls, and the family's parameters, with the chains joined."""
    aux = {name: values.ravel() for name, values in draws.aux.items()}
    return np.vstack(draws.b), np.vstack(draws.flat), aux
