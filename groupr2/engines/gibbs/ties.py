"""Columns that others, in other blocks, could stand in for.

A sweep trades effects between such columns in tiny steps. Where one of two twins has all of the
effect it may never trade at all, and then no autocorrelation shows it. So the ties are found from
the table: they are columns that the data pin far more tightly with the other blocks held.
"""

import math

import numpy as np
from scipy.linalg import eigh

from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats import lapack
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled
from groupr2.stats.ridge import prior_scales
from groupr2.stats.whitening import whitened

# Holding the other blocks multiplies a tied column's precision by more than this.
_TIED = 12.0
# The least weight of another column in the regression that stands in for a tied one.
_PARTNER = 0.05
# The least squared weight of a column in a combination, over the greatest.
_PART = 0.05


def find_ties(model: Model, variances: Floats, most: int) -> tuple[Ints, float]:
    """At `most` so many columns to draw together, and the worst stiffness that is then left.

    Stiffness is about how many sweeps it takes a coefficient to cross its range.
    """
    squares = max(np.vecdot(model.columns, model.columns).max(), 1.0)
    variances = np.clip(variances, 1e-12, 1e7 / squares)
    white = whitened(model.columns.T, variances)[1]

    def stiffness_of(columns: Ints) -> Floats:
        """For each, the stiffness of the stiffest combination of these that it has a part in."""
        plain, white_block = model.columns[columns], white[:, columns]
        marginal, identity = white_block.T @ white_block, np.eye(len(columns))
        free = np.linalg.solve(identity - marginal * variances[columns], marginal)
        # No coefficient would go much further than the largest prior sd.
        floor = identity * max(1 / variances.max(), 1e-6 * squares)
        ratios, combinations = eigh(plain @ plain.T + floor, (free + free.T) / 2 + floor)
        parts = combinations**2 > _PART * (combinations**2).max(axis=0)
        return np.asarray((parts * ratios).max(axis=1))

    blocks = np.split(np.arange(len(variances)), model.block_edges[1:-1])
    stiffness = np.concatenate([stiffness_of(block) for block in blocks])
    tied = np.flatnonzero(stiffness > _TIED)
    if not 0 < len(tied) < most:
        return tied[:0], float(stiffness.max())

    weights = variances * np.abs(white[:, tied].T @ white).max(axis=0)
    weights[tied] = np.inf
    chosen = np.sort(weights.argsort()[::-1][: min(np.sum(weights > _PARTNER), most)])
    stiffness[chosen] = np.minimum(stiffness[chosen], stiffness_of(chosen))
    return chosen, float(stiffness.max())


@compiled
def draw_together(
    model: Model,
    tied: Ints,
    gram: Floats,
    log_variances: Floats,
    z: Floats,
    residual: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw these columns' z given the others, and update the residual over σ."""
    count = len(tied)
    logs, factor, step = np.empty(count), np.empty((count, count)), np.empty(count)
    for i, j in enumerate(tied):
        logs[i] = log_variances[j]
    scales = prior_scales(logs, math.inf)
    for i, j in enumerate(tied):
        for k in range(i, count):
            factor[i, k] = scales[i] * gram[i, k] * scales[k]
        factor[i, i] += 1.0
        step[i] = scales[i] * dot(model.columns[j], residual) - z[j]
    if not lapack.cholesky(factor):
        return
    lapack.solve(factor, step, True)
    for i in range(count):
        step[i] += rng.standard_normal()
    lapack.solve(factor, step, False)
    for i, j in enumerate(tied):
        z[j] += step[i]
        add_to(residual, -scales[i] * step[i], model.columns[j])
