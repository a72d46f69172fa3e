"""Pareto-smoothed importance sampling for LOO (Vehtari et al., 2024), on blocks of rows at once.

ArviZ fits one row at a time in Python, which is too slow for tall tables. The tests hold this to
ArviZ and to the R package loo.
"""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats

RELIABLE_K = 0.7
_SHORTEST_TAIL = 5


class Smoothed(NamedTuple):
    """By row: the LOO log density, Pareto k, and the draws' weights, which sum to 1."""

    elpd: Floats
    pareto_k: Floats
    weights: Floats


def psis_loo(log_density: Floats, r_eff: float = 1.0) -> tuple[Floats, Floats]:
    """Each row's LOO log density and Pareto k, as `smooth` gives them."""
    return smooth(log_density, r_eff)[:2]


def smooth(log_density: Floats, r_eff: float = 1.0) -> Smoothed:
    """From log densities shaped (rows, draws).

    Where the draws are too few or too alike to fit a tail, k is NaN and nothing is smoothed.
    """
    draws = log_density.shape[1]
    tail = math.ceil(min(0.2 * draws, 3 * math.sqrt(draws / r_eff)))
    least = log_density.min(axis=1)
    weights = np.exp(least[:, None] - log_density)
    k, ratios = np.full(len(least), np.nan), np.full(len(least), float(draws))
    if tail >= _SHORTEST_TAIL:
        rows = np.arange(len(least))[:, None]
        largest = weights.argpartition(draws - tail - 1, axis=1)[:, -tail - 1 :]
        largest = largest[rows, weights[rows, largest].argsort(axis=1)]
        raw = weights[rows, largest[:, 1:]]
        smoothed, k = _smooth_tail(raw, weights[rows, largest[:, :1]])
        weights[rows, largest[:, 1:]] = smoothed
        # A raw weight times its density is the same for every draw, so only the tail needs a sum.
        ratios += np.divide(smoothed, raw, out=np.ones_like(raw), where=raw > 1e-300).sum(1) - tail
    total = weights.sum(axis=1)
    weights /= total[:, None]
    return Smoothed(least + np.log(ratios / total), k, weights)


def smooth_part(log_density: Floats, removed: Floats) -> Smoothed:
    """The same for rows whose part in the likelihood, which is `removed`, is not their density."""
    _, k, weights = smooth(removed)
    peak = log_density.max(axis=1)
    mean = np.vecdot(weights, np.exp(log_density - peak[:, None]))
    return Smoothed(peak + np.log(np.maximum(mean, 1e-300)), k, weights)


def _smooth_tail(raw: Floats, cutoff: Floats) -> tuple[Floats, Floats]:
    tail = raw.shape[1]
    with np.errstate(all="ignore"):
        k, scale = _fit_pareto(raw - cutoff)
        levels = (np.arange(tail) + 0.5) / tail
        quantiles = scale[:, None] * np.expm1(-k[:, None] * np.log1p(-levels)) / k[:, None]
    fitted = np.isfinite(quantiles.sum(axis=1))
    # A few draws with all of the weight defeat the fit, and are the least reliable case of all.
    hopeless = raw[:, tail // 4] < 1e-100
    smoothed = np.where(fitted[:, None], np.minimum(cutoff + quantiles, 1.0), raw)
    return smoothed, np.where(hopeless, 100.0, np.where(fitted, k, np.nan))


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
