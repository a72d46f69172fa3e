"""The likelihood as the compiled steps see it.

The entries of η beyond the table's rows stand for the prior of the intercept and the controls: each
is one of those less its prior mean, over its prior sd.
"""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import Surrogate
from groupr2.stats.prior import Prior
from groupr2.stats.vector_math import exp, log1p

STUDENT_T, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(4)
CODES = {
    "student_t": STUDENT_T,
    "binomial": BINOMIAL,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
}
# So many factors between 1 and 2 cannot overflow.
_FACTORS = 992


class Likelihood(NamedTuple):
    family: int
    binary: bool
    y: Floats
    size: Floats
    # η = origin + (b, α)·directions, in the surrogate's coordinates.
    origin: Floats
    directions: Floats
    # The distinct counts, and how often each occurs.
    counts: Floats
    frequencies: Floats
    y_mean: float
    # s, or 0 where it follows the family's parameters.
    fixed_scale: float
    # For each of the family's parameters: its prior's two numbers, and what it exceeds.
    aux_priors: Floats
    aux_least: Floats


def build_likelihood(glm: Glm, surrogate: Surrogate, prior: Prior) -> Likelihood:
    (means, roots), family = glm.flat_prior, CODES[glm.family.name]
    flat = np.vstack([glm.flat, np.diag(roots)])
    directions = np.vstack([-surrogate.shear.T, surrogate.whitening.T]) @ flat.T
    directions[: prior.p, : len(glm.y)] += glm.x.T
    follows = glm.family.parameters and glm.prior.residual_scale is None
    priors = [each.hyperparameters(prior, glm.prior) for each in glm.family.auxiliary]
    counts, frequencies = np.unique(
        glm.y if family == NEGATIVE_BINOMIAL else 0.0, return_counts=True
    )
    return Likelihood(
        family,
        bool(family == BINOMIAL and (glm.size == 1).all()),
        np.ascontiguousarray(glm.y),
        np.ascontiguousarray(glm.size),
        np.append(np.zeros(len(glm.y)), -roots * means),
        directions,
        counts,
        frequencies.astype(np.float64),
        glm.y_mean,
        0.0 if follows else surrogate.scale,
        np.array(priors, np.float64).reshape(-1, 2),
        np.array([each.least for each in glm.family.auxiliary], np.float64),
    )


@inner
def evaluate(likelihood: Likelihood, eta: Floats, aux: Floats, slope: Floats) -> float:
    """The log likelihood, but for `aux_terms`. Its slope in each η goes into `slope`."""
    y, size, total = likelihood.y, likelihood.size, 0.0
    if likelihood.family == STUDENT_T:
        narrowing, power = 1 / (aux[1] * aux[0] ** 2), (aux[1] + 1) / 2
        for i in range(len(y)):
            error = y[i] - eta[i]
            total -= power * log1p(min(narrowing * error * error, 1e300))
            slope[i] = 2 * power * narrowing * error / (1 + narrowing * error * error)
    elif likelihood.binary:
        for start in range(0, len(y), _FACTORS):
            rows = slice(start, min(start + _FACTORS, len(y)))
            total += _binary(y[rows], eta[rows], slope[rows])
    elif likelihood.family == BINOMIAL:
        for i in range(len(y)):
            odds, likely = exp(-abs(eta[i])), eta[i] > 0
            total += (y[i] - size[i] if likely else y[i]) * eta[i] - size[i] * log1p(odds)
            slope[i] = y[i] - size[i] * (1.0 if likely else odds) / (1 + odds)
    elif likelihood.family == POISSON:
        for i in range(len(y)):
            mean = size[i] * exp(eta[i])
            total += y[i] * eta[i] - mean - _beyond(eta[i])
            slope[i] = y[i] - mean
    elif likelihood.family == NEGATIVE_BINOMIAL:
        shape, inverse = aux[0], 1 / aux[0]
        for i in range(len(y)):
            mean = size[i] * exp(eta[i])
            total += y[i] * eta[i] - (y[i] + shape) * log1p(mean * inverse) - _beyond(eta[i])
            slope[i] = (y[i] - mean) / (1 + mean * inverse)
    else:
        raise NotImplementedError("This family has no compiled density.")
    for i in range(len(y), len(eta)):
        total -= eta[i] ** 2 / 2
        slope[i] = -eta[i]
    return total


@inner
def _binary(y: Floats, eta: Floats, slope: Floats) -> float:
    """With one trial a row, a product takes the place of all logs but one."""
    total, product = 0.0, 1.0
    for i in range(len(y)):
        odds, likely = exp(-abs(eta[i])), eta[i] > 0
        total += (y[i] - 1.0 if likely else y[i]) * eta[i]
        product *= 1 + odds
        slope[i] = y[i] - (1.0 if likely else odds) / (1 + odds)
    return total - math.log(product)


@inner
def _beyond(eta: float) -> float:
    """Rules out an η at which the mean would overflow, and the term y·η would then win."""
    return math.inf if eta > 500.0 else 0.0


@inner
def aux_terms(likelihood: Likelihood, aux: Floats) -> float:
    """The rest of the log likelihood, and the prior of the logs of σ, ν − 1 or the shape."""
    priors = likelihood.aux_priors
    if likelihood.family == STUDENT_T:
        sigma, nu, df = aux[0], aux[1], priors[0, 0]
        constant = _log_rising(nu / 2, 0.5) - math.log(sigma)
        total = math.log(sigma) - (df + 1) / 2 * math.log1p((sigma / priors[0, 1]) ** 2 / df)
        total += (priors[1, 0] - 1) * math.log(nu) - priors[1, 1] * nu + math.log(nu - 1)
        return float(total + len(likelihood.y) * constant)
    if likelihood.family != NEGATIVE_BINOMIAL:
        raise NotImplementedError("This family's parameters have no compiled prior.")
    total = -priors[0, 0] * math.log(aux[0]) - priors[0, 1] / aux[0]
    for k in range(len(likelihood.counts)):
        total += likelihood.frequencies[k] * _log_rising(aux[0], likelihood.counts[k])
    return float(total)


@inner
def _log_rising(x: float, k: float) -> float:
    """log of Γ(x + k) / (Γ(x)·x^k). For a large x the difference of log gammas would cancel."""
    if x < 1000.0:
        return math.lgamma(x + k) - math.lgamma(x) - k * math.log(x)
    return (x + k - 0.5) * math.log1p(k / x) - k + (1 / (x + k) - 1 / x) / 12


@compiled
def scale_of(likelihood: Likelihood, aux: Floats) -> float:
    if likelihood.fixed_scale:
        return likelihood.fixed_scale
    if likelihood.family == STUDENT_T:
        return float(aux[0])
    if likelihood.family != NEGATIVE_BINOMIAL:
        raise NotImplementedError("This family has no compiled residual scale.")
    return math.sqrt(math.log1p(1 / likelihood.y_mean + 1 / aux[0]))
