"""A rough point estimate, from which the Stan programs get well-scaled coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

_ROUNDS = 12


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
        variances = np.minimum(variances**0.3 * wanted**0.7, 1e11 / reduced.dof)
    return conditional(reduced, variances)


def conditional(reduced: Reduced, variances: Floats) -> Pilot:
    x, y = reduced.x, reduced.y
    factor = np.linalg.cholesky(np.eye(len(y)) + (x * variances) @ x.T)
    white = solve_triangular(factor, np.column_stack([x, y]), lower=True)
    white_x, white_y = white[:, :-1], white[:, -1]
    marginal = np.einsum("ij,ij->j", white_x, white_x)
    sigma = np.sqrt((white_y @ white_y + reduced.rss) / reduced.dof)
    precision = marginal / np.maximum(1 - variances * marginal, 1e-12)
    return Pilot(variances, variances * (white_y @ white_x), float(sigma), precision)
