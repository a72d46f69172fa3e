"""The likelihood as the compiled steps see it.

The entries of η beyond the table's rows stand for the prior of the intercept and the controls: each
is one of those less its prior mean, over its prior sd.
"""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.families.ordinal import Ordinal
from groupr2.stats.families.survival import Survival
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import Surrogate
from groupr2.stats.prior import Prior
from groupr2.stats.vector_math import exp, log1p

STUDENT_T, BINOMIAL, POISSON, NEGATIVE_BINOMIAL, GAUSSIAN, GAMMA, ORDINAL, SURVIVAL = range(8)
CODES = {
    "student_t": STUDENT_T,
    "binomial": BINOMIAL,
    "poisson": POISSON,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "gaussian": GAUSSIAN,
    "gamma": GAMMA,
    "ordinal": ORDINAL,
    "survival": SURVIVAL,
}
# So many factors between 1 and 2 cannot overflow.
_FACTORS = 992


class Likelihood(NamedTuple):
    family: int
    binary: bool
    # For gamma its log, and for survival the time since its piece began.
    y: Floats
    size: Floats
    weights: Floats
    # η = origin + (b, α)·directions, in the surrogate's coordinates.
    origin: Floats
    directions: Floats
    # The distinct counts, gamma's precisions, classes or pieces; and the rows or events of each.
    counts: Floats
    frequencies: Floats
    y_mean: float
    # s, or 0 where it follows the family's parameters.
    fixed_scale: float
    # For each of the family's parameters: its prior's two numbers, and what it exceeds.
    aux_priors: Floats
    aux_least: Floats
    # Under a baseline: each row's class or piece; the pieces' widths; the family's `baseline_sign`;
    # and directions in which the baseline's posterior is about standard normal.
    positions: Ints
    widths: Floats
    baseline_sign: int
    baseline_axes: Floats
    # By column: half the number of a varying term's levels less one, and 0 for any other.
    more_halves: Floats


def build_likelihood(glm: Glm, surrogate: Surrogate, prior: Prior) -> Likelihood:
    (means, roots), family, n = glm.flat_prior, glm.family, len(glm.y)
    code, weights = CODES[family.name], np.array(glm.counted.values)
    flat = np.vstack([glm.flat, np.diag(roots)])
    directions = np.vstack([-surrogate.shear.T, surrogate.whitening.T]) @ flat.T
    directions[: prior.p, :n] += glm.x.T
    follows = family.parameters and not family.baseline_sign and glm.prior.residual_scale is None
    priors = np.reshape(
        [each.hyperparameters(prior, glm.prior) for each in family.auxiliary], (-1, 2)
    )
    size = glm.size if family.size_field or code == GAMMA else np.ones(n)
    y, positions, widths = (
        np.log(glm.y) if code == GAMMA else glm.y,
        np.zeros(0, np.int64),
        np.zeros(0),
    )
    if isinstance(family, Ordinal):
        positions = np.searchsorted(family.scores, y)
    elif isinstance(family, Survival):
        positions, widths = family.piece(y), np.diff(family.starts)
        y = y - family.starts[positions]
    counted = {NEGATIVE_BINOMIAL: y, GAMMA: size}.get(code, positions if len(positions) else 0 * y)
    counts, position = np.unique(counted, return_inverse=True)
    centres, information = glm.baseline
    priors[: len(centres), 0] = centres
    precision = information + np.eye(len(centres)) / glm.prior.intercept_sd**2
    strengths, axes = np.linalg.eigh(precision)
    halves = np.zeros(prior.p)
    if glm.varying:
        halves[glm.varying.columns] = (np.diff(glm.varying.edges) - 1) / 2
    return Likelihood(
        code,
        bool(code == BINOMIAL and (size == 1).all() and not (glm.weights or glm.varying)),
        np.ascontiguousarray(y),
        np.ascontiguousarray(size),
        weights,
        np.append(np.zeros(n) if glm.offset is None else glm.offset, -roots * means),
        directions,
        counts.astype(np.float64),
        np.bincount(position, weights * size if code == SURVIVAL else weights).astype(np.float64),
        glm.y_mean,
        0.0 if follows else surrogate.scale,
        priors.astype(np.float64),
        np.array([each.least for each in family.auxiliary], np.float64),
        positions,
        widths,
        family.baseline_sign,
        np.ascontiguousarray((axes / np.sqrt(strengths)).T),
        halves,
    )


@inner
def evaluate(
    likelihood: Likelihood, eta: Floats, aux: Floats, slope: Floats, densities: Floats
) -> float:
    """The log likelihood, but for `aux_terms`. Its slope in each η goes into `slope` and, unless it
    is `binary`, each row's part into `densities`. After the rows, that has room for two tables of
    one more than the parameters."""
    y, size, weights, total = likelihood.y, likelihood.size, likelihood.weights, 0.0
    if likelihood.binary:
        for start in range(0, len(y), _FACTORS):
            rows = slice(start, min(start + _FACTORS, len(y)))
            total += _binary(y[rows], eta[rows], slope[rows])
    elif likelihood.family == STUDENT_T:
        narrowing, power = 1 / (aux[1] * aux[0] ** 2), (aux[1] + 1) / 2
        for i in range(len(y)):
            error, own = y[i] - eta[i], narrowing * size[i]
            densities[i] = -power * log1p(min(own * error * error, 1e300))
            slope[i] = 2 * power * own * error / (1 + own * error * error)
    elif likelihood.family == GAUSSIAN:
        precision = 1 / aux[0] ** 2
        for i in range(len(y)):
            slope[i] = precision * size[i] * (y[i] - eta[i])
            densities[i] = slope[i] * (eta[i] - y[i]) / 2
    elif likelihood.family == BINOMIAL:
        for i in range(len(y)):
            odds, likely = exp(-abs(eta[i])), eta[i] > 0
            densities[i] = (y[i] - size[i] if likely else y[i]) * eta[i] - size[i] * log1p(odds)
            slope[i] = y[i] - size[i] * (1.0 if likely else odds) / (1 + odds)
    elif likelihood.family == POISSON:
        for i in range(len(y)):
            mean = size[i] * exp(eta[i])
            densities[i], slope[i] = y[i] * eta[i] - mean - _beyond(eta[i]), y[i] - mean
    elif likelihood.family == NEGATIVE_BINOMIAL:
        shape, inverse = aux[0], 1 / aux[0]
        for i in range(len(y)):
            mean = size[i] * exp(eta[i])
            densities[i] = y[i] * eta[i] - (y[i] + shape) * log1p(mean * inverse) - _beyond(eta[i])
            slope[i] = (y[i] - mean) / (1 + mean * inverse)
    elif likelihood.family == GAMMA:
        shape = aux[0]
        for i in range(len(y)):
            excess = y[i] - eta[i]
            slope[i] = shape * size[i] * (exp(excess) - 1)
            densities[i] = shape * size[i] * excess - slope[i] - _beyond(excess)
    elif likelihood.family == ORDINAL:
        _ordinal(likelihood.positions, eta, aux, slope, densities)
    elif likelihood.family == SURVIVAL:
        _survival(likelihood, eta, aux, slope, densities)
    else:
        raise NotImplementedError("This family has no compiled density.")
    for i in range(0 if likelihood.binary else len(y)):
        densities[i] *= weights[i]
        slope[i] *= weights[i]
        total += densities[i]
    for i in range(len(y), len(eta)):
        total -= eta[i] ** 2 / 2
        slope[i] = -eta[i]
    return total


@inner
def _ordinal(classes: Ints, eta: Floats, cuts: Floats, slope: Floats, densities: Floats) -> None:
    """The term that hangs on the gap between a class's cutpoints is among the `aux_terms`."""
    last = len(cuts)
    # Fetching the cutpoints in a loop of its own lets the next be vectorised.
    for i in range(len(classes)):
        slope[i] = cuts[classes[i] - 1] - eta[i] if classes[i] else -100.0
        densities[i] = eta[i] - cuts[classes[i]] if classes[i] < last else -100.0
    for i in range(len(classes)):
        low, high = slope[i], densities[i]
        first, second = exp(-min(abs(low), 100.0)), exp(-min(abs(high), 100.0))
        densities[i] = -max(low, 0.0) - max(high, 0.0) - log1p(first + second + first * second)
        below, above = 1.0 if low > 0 else first, 1.0 if high > 0 else second
        slope[i] = below / (1 + first) - above / (1 + second)


@inner
def _survival(
    likelihood: Likelihood, eta: Floats, logs: Floats, slope: Floats, densities: Floats
) -> None:
    """The events' log hazards are among the `aux_terms`."""
    y, events, pieces = likelihood.y, likelihood.size, likelihood.positions
    hazards, before, total = densities[len(y) :], densities[len(y) + len(logs) :], 0.0
    for k in range(len(logs)):
        hazards[k], before[k] = math.exp(logs[k]), total
        total += hazards[k] * likelihood.widths[k] if k < len(logs) - 1 else 0.0
    for i in range(len(y)):
        slope[i] = before[pieces[i]] + hazards[pieces[i]] * y[i]
    for i in range(len(y)):
        expected = slope[i] * exp(eta[i])
        densities[i] = events[i] * eta[i] - expected - _beyond(eta[i])
        slope[i] = events[i] - expected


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
    """The rest of the log likelihood and, but for a baseline, the prior of the logs of σ, ν − 1 or
    the shape."""
    priors, family, total = likelihood.aux_priors, likelihood.family, 0.0
    if family in (STUDENT_T, GAUSSIAN):
        sigma, df = aux[0], priors[0, 0]
        constant = -math.log(sigma)
        total = math.log(sigma) - (df + 1) / 2 * math.log1p((sigma / priors[0, 1]) ** 2 / df)
        if family == STUDENT_T:
            constant += _log_rising(aux[1] / 2, 0.5)
            total += (
                (priors[1, 0] - 1) * math.log(aux[1]) - priors[1, 1] * aux[1] + math.log(aux[1] - 1)
            )
        return float(total + likelihood.frequencies[0] * constant)
    if not likelihood.baseline_sign:
        total = -priors[0, 0] * math.log(aux[0]) - priors[0, 1] / aux[0]
    for k in range(1, len(aux)):
        if family == ORDINAL and not aux[k] > aux[k - 1]:
            return -math.inf
    for k in range(len(likelihood.counts)):
        count, term = likelihood.counts[k], 0.0
        if family == NEGATIVE_BINOMIAL:
            term = _log_rising(aux[0], count)
        elif family == GAMMA:
            term = aux[0] * count * (math.log(aux[0] * count) - 1) - math.lgamma(aux[0] * count)
        elif family == SURVIVAL:
            term = aux[int(count)]
        elif family != ORDINAL:
            raise NotImplementedError("This family's parameters have no compiled prior.")
        elif 0 < count < len(aux):
            term = math.log(-math.expm1(aux[int(count) - 1] - aux[int(count)]))
        total += likelihood.frequencies[k] * term
    return float(total)


@inner
def _log_rising(x: float, k: float) -> float:
    """log of Γ(x + k) / (Γ(x)·x^k). For a large x the difference of log gammas would cancel."""
    if x < 1000.0:
        return math.lgamma(x + k) - math.lgamma(x) - k * math.log(x)
    return (x + k - 0.5) * math.log1p(k / x) - k + (1 / (x + k) - 1 / x) / 12


@inner
def _trigamma(x: float) -> float:
    """Its recurrence, up to where its asymptotic series is good to rounding."""
    total = 0.0
    while x < 20:
        total, x = total + 1 / x**2, x + 1
    square = 1 / x**2
    series = 1 / 6 - square * (1 / 30 - square * (1 / 42 - square / 30))
    return total + 1 / x + square / 2 + square / x * series


@compiled
def scale_of(likelihood: Likelihood, aux: Floats) -> float:
    if likelihood.fixed_scale:
        return likelihood.fixed_scale
    if likelihood.family in (STUDENT_T, GAUSSIAN):
        return float(aux[0])
    if likelihood.family == GAMMA:
        return math.sqrt(_trigamma(aux[0]))
    if likelihood.family != NEGATIVE_BINOMIAL:
        raise NotImplementedError("This family has no compiled residual scale.")
    return math.sqrt(math.log1p(1 / likelihood.y_mean + 1 / aux[0]))
