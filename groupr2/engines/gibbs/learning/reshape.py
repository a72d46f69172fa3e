"""Carrying Dirichlet shares from one concentration to another, each near its quantile.

The shares are Gammas over their sum, and a Gamma(s) is a Gamma(s + 2) times U^(1/s) V^(1/(s + 1)).
U and V are held. The cube root of the first factor is nearly normal (Wilson and Hilferty, 1931), so
its standard score is held, and the acceptance ratio makes up for the little by which that misses
the quantile. From a Gamma(s + 1) it would miss by too much for thousands of columns.
"""

import math

import numpy as np

from groupr2.engines.gibbs.model import log_sum
from groupr2.engines.gibbs.variance import log_gamma
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import inlined, inner


@inner
def reshape(logs: Floats, old: float, new: float, out: Floats, rng: np.random.Generator) -> float:
    """`out` gets logs of the same total, at the `new` concentration. Returns the log of the prior's
    ratio times the Jacobian."""
    count, total = len(logs), log_sum(logs, -1)
    (mean, sd), (new_mean, new_sd) = _cube_root_moments(old + 2), _cube_root_moments(new + 2)
    to_gamma = log_gamma(count * old, rng) - total
    gain = count * (math.lgamma(old + 2) - math.lgamma(new + 2) + math.log(new_sd / sd))
    for j in range(count):
        own = logs[j] + to_gamma
        once = math.exp(own) + rng.standard_exponential()
        twice = once + rng.standard_exponential()
        log_once, log_root = math.log(once), math.log(twice) / 3
        root = new_mean + (math.exp(log_root) - mean) * (new_sd / sd)
        if not root > 0:
            return -math.inf
        new_log_root = math.log(root)
        gain += (3 * new + 5) * new_log_root - root**3 - (3 * old + 5) * log_root + twice
        out[j] = 3 * new_log_root + (own - log_once) * (old / new)
        out[j] += (log_once - 3 * log_root) * ((old + 1) / (new + 1))
    back = total - log_sum(out, -1)
    for j in range(count):
        out[j] += back
    return gain


@inlined
def _cube_root_moments(shape: float) -> tuple[float, float]:
    if shape > 1000:
        # The difference below would cancel.
        return shape ** (1 / 3) * (1 - 1 / (9 * shape)), shape ** (-1 / 6) / 3
    mean = math.exp(math.lgamma(shape + 1 / 3) - math.lgamma(shape))
    return mean, math.sqrt(math.exp(math.lgamma(shape + 2 / 3) - math.lgamma(shape)) - mean**2)
