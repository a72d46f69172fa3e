"""A Dirichlet share as a mixture of Betas, over a concentration that may be learnt."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from groupr2.stats.arrays import Floats
from groupr2.stats.hyperprior import (
    BETWEEN_SD,
    GROUP_SD,
    WITHIN_MEAN,
    WITHIN_SD,
    between_at,
    within_at,
)
from groupr2.stats.prior import Prior

# The trapezoid rule over a standard normal, which converges geometrically on smooth integrands.
_NORMALS = np.linspace(-7, 7, 41)
_WEIGHTS = softmax(-(_NORMALS**2) / 2)
_WITHIN_LOGS = WITHIN_MEAN + math.hypot(WITHIN_SD, GROUP_SD) * _NORMALS


class Mixture(NamedTuple):
    """Of Beta(own, total − own), along the last axis. A fixed concentration gives one."""

    weights: Floats
    own: Floats
    total: Floats


def between_mixture(prior: Prior, g: int | slice = slice(None)) -> Mixture:
    """Of φ_g; by default with a row of `own` for every group."""
    if prior.learnt.pooled:
        c = within_at(np.array(prior.p), _WITHIN_LOGS)
        return Mixture(_WEIGHTS, prior.sizes[g, None] * c, prior.p * c)
    if prior.learnt.between:
        a = between_at(BETWEEN_SD * _NORMALS)
        return Mixture(_WEIGHTS, np.ones_like(prior.a[g, None]) * a, len(prior.a) * a)
    return Mixture(np.ones(1), prior.a[g, None], prior.a.sum(keepdims=True))


def within_mixture(prior: Prior, g: int) -> Mixture:
    """Of one column's ψ_gj."""
    if not (prior.learnt.within or prior.learnt.pooled):
        return Mixture(np.ones(1), prior.c[g, None], prior.sizes[g] * prior.c[g, None])
    c = within_at(np.array(prior.p if prior.learnt.pooled else prior.sizes[g]), _WITHIN_LOGS)
    return Mixture(_WEIGHTS, c, prior.sizes[g] * c)
