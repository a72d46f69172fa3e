"""Pareto-smoothed importance sampling for LOO (Vehtari et al., 2024), on blocks of rows at once.

ArviZ fits one row at a time in Python, which is too slow for tall tables. The tests hold this to
ArviZ and to the R package loo.
"""

import math

import numpy as np

from groupr2.stats.arrays import Floats

RELIABLE_K = 0.7
_SHORTEST_TAIL = 5


def psis_loo(log_density: Floats, r_eff: float = 1.0) -> tuple[Floats, Floats]:
    """Each row's LOO log density and Pareto k, from log densities shaped (rows, draws).

    Where the draws are too few or too alike to fit a tail, k is NaN and nothing is smoothed.
    """
    draws = log_density.shape[1]
    tail = math.ceil(min(0.2 * draws, 3 * math.sqrt(draws / r_eff)))
    least = log_density.min(axis=1)
    weights = np.exp(least[:, None] - log_density)
    if tail < _SHORTEST_TAIL:
        return least - np.log(weights.mean(axis=1)), np.full(len(least), np.nan)

    weights.partition(draws - tail - 1, axis=1)
    cutoff, raw = weights[:, -tail - 1, None], np.sort(weights[:, -tail:], axis=1)
    with np.errstate(all="ignore"):
        k, scale = _fit_pareto(raw - cutoff)
        levels = (np.arange(tail) + 0.5) / tail
        quantiles = scale[:, None] * np.expm1(-k[:, None] * np.log1p(-levels)) / k[:, None]
    fitted = np.isfinite(quantiles.sum(axis=1))
    smooth = np.where(fitted[:, None], np.minimum(cutoff + quantiles, 1.0), raw)
    # A raw weight times its density is the same for every draw, so only the tail needs a sum.
    ratio = np.divide(smooth, raw, out=np.ones_like(raw), where=raw > 1e-300)
    total = weights[:, :-tail].sum(axis=1) + smooth.sum(axis=1)
    elpd = least + np.log((draws - tail + ratio.sum(axis=1)) / total)
    # A few draws with all of the weight defeat the fit, and are the least reliable case of all.
    hopeless = raw[:, tail // 4] < 1e-100
    return elpd, np.where(hopeless, 100.0, np.where(fitted, k, np.nan))


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Zhang and Stephens's (2009) estimates of shape and scale, with loo's weak prior on shape."""
    size = excess.shape[1]
    points = 30 + int(math.sqrt(size))
    quartile = excess[:, int(size / 4 + 0.5) - 1, None]
    spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    theta = 1 / excess[:, -1:] + spacing / (3 * quartile)
    shapes = np.column_stack([np.log1p(-t[:, None] * excess).mean(axis=1) for t in theta.T])
    profile = size * (np.log(-theta / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    best = (theta * weights).sum(axis=1) / weights.sum(axis=1)
    k = np.log1p(-best[:, None] * excess).mean(axis=1)
    return (k * size + 5) / (size + 10), -k / best
