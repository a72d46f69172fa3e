"""Exact Bayes factors of small regressions, as ratios of marginal likelihoods by importance
sampling from the prior of the variances. It shares no method with the library's estimate."""

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp

from groupr2.stats.prior import draw_log_variances


def log10_factors(regression, groups, draws):
    """For these groups, with their standard errors."""
    prior, rng = regression.prior, np.random.default_rng(5)
    variances = np.exp(np.clip(draw_log_variances(prior, rng, draws), -60, 20))
    group_of = np.repeat(np.arange(len(prior.sizes)), prior.sizes)
    weigh = _generalised if hasattr(regression, "glm") else _gaussian
    means, errors = [], []
    for kept in (group_of >= 0, *(group_of != g for g in groups)):
        parts = np.array_split(variances[:, kept], -(-draws // 2000))
        logs = np.concatenate([weigh(regression, kept, part, rng) for part in parts])
        means.append(logsumexp(logs))
        errors.append(np.exp(logsumexp(2 * (logs - means[-1])) / 2))
    return (means[0] - np.array(means[1:])) / np.log(10), np.hypot(errors[0], errors[1:]) / 2.3


def binary_log10_factor(regression, draws):
    """Of the first group of a few binary rows, by their mean likelihood under the whole prior. No
    normal about a mode would do for classes that can be separated."""
    glm, rng, first = regression.glm, np.random.default_rng(5), regression.prior.sizes[0]
    scales = glm.scale({}) * np.exp(draw_log_variances(regression.prior, rng, draws // 50) / 2)
    sums = np.zeros(2)
    for _ in range(50):
        b = scales * rng.standard_normal(scales.shape)
        without = b[:, first:] @ glm.x[:, first:].T + rng.normal(glm.centre, 5, (len(b), 1))
        for k, eta in enumerate((without + b[:, :first] @ glm.x[:, :first].T, without)):
            sums[k] += expit(eta * (2 * glm.y - 1)).prod(axis=1).sum()
    return np.log10(sums[0] / sums[1])


def _gaussian(regression, kept, variances, _):
    """σ is integrated on a grid."""
    design, prior = regression.design, regression.prior
    x, y = design.projected()
    x = x[:, kept] * np.sqrt(variances)[:, None]
    if x.shape[2] > len(y):
        inner = np.eye(len(y)) + x @ x.mT
        squares = np.linalg.solve(inner, y) @ y
    else:
        inner, pull = np.eye(x.shape[2]) + x.mT @ x, y @ x
        squares = y @ y - np.vecdot(pull, np.linalg.solve(inner, pull[..., None])[..., 0])
    sigma = np.sqrt(squares / design.dof)[:, None] * np.exp(
        np.linspace(-6, 9, 31) / design.dof**0.5
    )
    density = (
        -(prior.sigma_df + 1) / 2 * np.log1p((sigma / prior.sigma_scale) ** 2 / prior.sigma_df)
    )
    density -= (design.dof - 1) * np.log(sigma) + squares[:, None] / (2 * sigma**2)
    return logsumexp(density, axis=1) - np.linalg.slogdet(inner)[1] / 2


def _generalised(regression, kept, variances, rng):
    """The family's parameters come from their prior, and the coefficients from a t about their
    mode."""
    glm, family, count = regression.glm, regression.glm.family, len(variances)
    aux = {
        each.name: each.draw(*each.hyperparameters(regression.prior, glm.prior), rng, count)[
            :, None
        ]
        for each in family.auxiliary
    }
    x, (means, roots) = np.hstack([glm.flat, glm.x[:, kept]]), glm.flat_prior
    shrunk = 1 / (glm.scale(aux) ** 2 * variances)
    precision = np.hstack([np.tile(roots**2, (count, 1)), shrunk])
    centre = np.append(means, np.zeros(kept.sum()))
    mode = np.tile(centre, (count, 1))
    for _ in range(6):
        slope, weight = family.working(glm.y, mode @ x.T, glm.size, aux)
        curvature = (x.T * weight[:, None]) @ x + precision[:, None] * np.eye(len(centre))
        pull = slope @ x - precision * (mode - centre)
        step = np.linalg.solve(curvature, pull[..., None])[..., 0]
        mode += step / np.maximum(np.abs(step @ x.T).max(axis=1, keepdims=True) / 3, 1)
    proposal = stats.multivariate_t(np.zeros(len(centre)), df=12)
    noise, root = proposal.rvs(count, rng).reshape(count, -1), np.linalg.cholesky(curvature)
    b = mode + np.linalg.solve(root.mT, noise[..., None])[..., 0]
    logs = family.log_density(glm.y, b @ x.T, glm.size, aux).sum(axis=1)
    logs += (np.log(shrunk / (2 * np.pi)).sum(axis=1) - np.vecdot(precision, (b - centre) ** 2)) / 2
    return logs - proposal.logpdf(noise) - np.log(np.diagonal(root, 0, 1, 2)).sum(axis=1)
