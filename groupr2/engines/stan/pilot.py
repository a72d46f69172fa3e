"""A rough point estimate, from which the Stan programs get well-scaled coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior
from groupr2.stats.whitening import whitened

_ROUNDS = 12
_LOG_SHIFTS = np.linspace(-8, 4, 121)


@dataclass(frozen=True)
class Pilot:
    variances: Floats
    b: Floats
    sigma: float
    # How precisely the data give each coefficient, with the others integrated out.
    precision: Floats


def pilot(reduced: Reduced, prior: Prior) -> Pilot:
    """MacKay's fixed point for the variances, with columns pooled by group and groups overall."""
    variances = np.full(prior.p, 1 / prior.p)
    for _ in range(_ROUNDS):
        guess = conditional(reduced, variances)
        used = variances * guess.precision / (1 + variances * guess.precision)
        squares = (guess.b / guess.sigma) ** 2
        overall = (squares.sum() + 0.1) / (used.sum() + 0.1)
        by_group = (np.add.reduceat(squares, prior.starts) + overall / 2) / (
            np.add.reduceat(used, prior.starts) + 1 / 2
        )
        wanted = (squares + np.repeat(by_group, prior.sizes)) / (used + 1)
        # Damped, since the plain iteration can swing; capped, so that factorisations hold.
        variances = variances**0.3 * wanted**0.7
        variances = np.minimum(_rescaled(reduced, prior, variances), 1e11 / reduced.dof)
    return conditional(reduced, variances)


def conditional(reduced: Reduced, variances: Floats) -> Pilot:
    x, y = reduced.x, reduced.y
    white = whitened(x, variances, np.column_stack([x, y]))[1]
    white_x, white_y = white[:, :-1], white[:, -1]
    marginal = np.einsum("ij,ij->j", white_x, white_x)
    sigma = np.sqrt((white_y @ white_y + reduced.rss) / reduced.dof)
    precision = marginal / np.maximum(1 - variances * marginal, 1e-12)
    return Pilot(variances, variances * (white_y @ white_x), float(sigma), precision)


def _rescaled(reduced: Reduced, prior: Prior, variances: Floats) -> Floats:
    """The same shares, with log τ² at its posterior mean given them.

    The fixed point alone knows no prior of R², and with p > n it would drive σ to zero.
    """
    strengths, directions = np.linalg.eigh((reduced.x * variances) @ reduced.x.T)
    spread = 1 + np.exp(_LOG_SHIFTS)[:, None] * np.maximum(strengths, 0.0)
    squares = ((reduced.y @ directions) ** 2 / spread).sum(axis=1) + reduced.rss
    log_total = np.log(variances.sum()) + _LOG_SHIFTS
    log_prior = prior.a1 * log_total - (prior.a1 + prior.a2) * np.logaddexp(0, log_total)
    # σ is integrated out under a flat prior.
    log_likelihood = -(np.log(spread).sum(axis=1) + (reduced.dof - 1) * np.log(squares)) / 2
    return variances * float(np.exp(softmax(log_prior + log_likelihood) @ _LOG_SHIFTS))
