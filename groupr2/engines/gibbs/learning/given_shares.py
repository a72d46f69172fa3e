"""The moves that hold the shares. They mix where the data pin those, or the shares are few."""

import math

import numpy as np

from groupr2.engines.gibbs.learning.state import BETWEEN, Learning, size_of
from groupr2.engines.gibbs.model import Model, log_sum
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined, inner
from groupr2.stats.hyperprior import (
    BETWEEN_FLOOR,
    BETWEEN_SD,
    GROUP_SD,
    WITHIN_FLOOR,
    WITHIN_MEAN,
    WITHIN_SD,
)

_ATTEMPTS = 3


@compiled
def update_given_shares(
    model: Model, learning: Learning, log_variances: Floats, rng: np.random.Generator
) -> Floats:
    """Returns each group's log total."""
    now, within, edges = learning.scalars[0], learning.within, model.group_edges
    totals = np.empty(len(within))
    precision, pull = WITHIN_SD**-2, WITHIN_MEAN * WITHIN_SD**-2
    for g in range(len(within)):
        group, size = log_variances[edges[g] : edges[g + 1]], size_of(model, g)
        totals[g] = log_sum(group, -1) if size > 1 else group[0]
        if size > 1 and learning.moves[0] >= 0:
            prior = WITHIN_FLOOR / size, now.shared, GROUP_SD
            within[g] = _walk(within[g], prior, group, totals[g], rng)
            precision, pull = precision + GROUP_SD**-2, pull + within[g] * GROUP_SD**-2
    now.shared = pull / precision + rng.standard_normal() / math.sqrt(precision)
    if learning.moves[-1] == BETWEEN:
        prior = BETWEEN_FLOOR, 0.0, BETWEEN_SD
        now.between = _walk(now.between, prior, totals, log_sum(totals, -1), rng)
    return totals


@inner
def _walk(
    at: float,
    prior: tuple[float, float, float],
    logs: Floats,
    total: float,
    rng: np.random.Generator,
) -> float:
    """`at` is the log of a concentration less its floor. `prior` has the floor, mean and sd."""
    count, log_shares = len(logs), 0.0
    for j in range(count):
        log_shares += logs[j] - total
    step, height = 2.4 / math.sqrt(0.6 * count), _height(at, prior, count, log_shares)
    for _ in range(_ATTEMPTS):
        proposal = at + step * rng.standard_normal()
        reached = _height(proposal, prior, count, log_shares)
        if reached - height > -rng.standard_exponential():
            at, height = proposal, reached
    return at


@inlined
def _height(at: float, prior: tuple[float, float, float], count: int, log_shares: float) -> float:
    shape = prior[0] + math.exp(at)
    dirichlet = math.lgamma(count * shape) - count * math.lgamma(shape) + shape * log_shares
    return dirichlet - ((at - prior[1]) / prior[2]) ** 2 / 2
