"""PSIS-LOO from the draws themselves, and `m_eff_design` under each draw's weights."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from groupr2.stats import ridge
from groupr2.stats.arrays import Floats, Ints, blocks, parallel_map
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.hat import hat_parts
from groupr2.stats.glm.integrated import (
    Integrated,
    integrated_rows,
    rows_given_the_others,
    rows_without_their_levels,
)
from groupr2.stats.glm.model import Glm
from groupr2.stats.loo import Loo
from groupr2.stats.psis import RELIABLE_K, smooth, smooth_part

# LOO takes all draws while rows × draws is below this; else fewer, but no fewer than:
_MOST_CELLS, _FEWEST_DRAWS = 10**7, 1000
# `m_eff_design` takes as many draws as this many operations allow, within these bounds.
_OPERATIONS, _SIZE_DRAWS = 1e10, (40, 400)
# The same with varying terms, and the operations that their levels take for a row.
_SIZE_DRAWS_WITH_LEVELS, _LEVEL_OPERATIONS = (16, 100), 4000
# Integrating a row's own levels out is cheap, so it is done from this Pareto k on.
_SLOW_K = 0.5
# With more than this share of unreliable rows, all the coefficients are integrated out.
_MANY_UNRELIABLE = 0.01
# A distribution function is slow, so a row's PIT takes this many draws, resampled by its weights.
_PIT_DRAWS = 50


def loo_thinning(glm: Glm, draws: int) -> int:
    return max(1, min(math.ceil(draws * len(glm.y) / _MOST_CELLS), draws // _FEWEST_DRAWS))


def size_thinning(glm: Glm, draws: int) -> int:
    each, bounds = glm.x.size * min(glm.x.shape), _SIZE_DRAWS
    if glm.varying:
        each, bounds = each + _LEVEL_OPERATIONS * glm.varying.index.size, _SIZE_DRAWS_WITH_LEVELS
    return max(1, int(draws // np.clip(_OPERATIONS / each, *bounds)))


def leave_one_out(
    glm: Glm, b: Floats, flat: Floats, log_variances: Floats, aux: Auxiliary, seed: int, cores: int
) -> Loo:
    """From draws shaped (draws, …). The PIT of a whole number or a censored time is spread at
    random over its step."""
    family, spread = glm.family, np.random.default_rng([seed, 1, 1]).random(len(glm.y))
    left_out = glm.counted.left_out

    def predict(
        rows: slice, draws: slice, density: Floats, removed: Floats, eta: Floats
    ) -> list[Floats]:
        y, size = glm.y[rows, None], glm.size[rows, None]
        whole = (left_out[rows] == 1).all()
        elpd, k, weights = smooth(removed) if whole else smooth_part(density, removed)
        chosen = _resample(weights, eta)
        at, typical = (
            {n: v[draws][chosen] for n, v in aux.items()},
            np.take_along_axis(eta, chosen, 1),
        )
        means, more = family.expected(typical, size, at), []
        if family.baseline_sign:
            mean, centred = means.mean(axis=1), eta - flat[draws, 0]
            middle = np.vecdot(weights, centred)
            more = [middle, np.sqrt(np.vecdot(weights, (centred - middle[:, None]) ** 2))]
        else:
            mean = np.vecdot(weights, family.mean(eta, size))
        # Where the errors' variance is infinite, their scale stands in for it.
        noise = np.nan_to_num(family.variance(typical, size, at), posinf=np.nan)
        noise = (
            np.where(np.isnan(noise), glm.scale(at) ** 2, noise) if np.isnan(noise).any() else noise
        )
        sd = np.sqrt(np.mean(noise + (means - mean[:, None]) ** 2, axis=1))
        below = family.cdf(y, typical, size, at)
        pit = np.mean(below - spread[rows, None] * family.step(y, typical, size, at), axis=1)
        return [elpd, k, y[:, 0] - mean, sd, np.clip(pit, 0, 1), *more]

    def score(rows: slice) -> Floats:
        eta = glm.eta(b, flat, rows)
        density = family.log_density(glm.y[rows, None], eta, glm.size[rows, None], aux)
        peak = density.max(axis=1)
        in_sample = peak + np.log(np.exp(density - peak[:, None]).mean(axis=1))
        removed = density * left_out[rows, None] if glm.weights else density
        return np.array([in_sample, *predict(rows, slice(None), density, removed, eta)])

    # A level's draws are then side by side, for its rows to fetch.
    flat = np.asfortranarray(flat) if glm.varying else flat
    scores = np.hstack(parallel_map(score, blocks(len(glm.y), len(b)), cores))
    in_sample, elpd, k, *predictions = scores
    some = slice(None, None, max(1, len(b) // _FEWEST_DRAWS))
    at = {name: values[some] for name, values in aux.items()}

    def retry(lines: Callable[..., Iterator[Integrated]], rows: Ints, always: bool = False) -> None:
        for row, *figures in lines(glm, rows, b[some], flat[some], log_variances[some], at, seed):
            again = np.hstack(predict(slice(row, row + 1), some, *(f[None] for f in figures)))
            if always or again[1] < k[row]:
                scores[1:, row] = again

    retry(rows_without_their_levels, np.argsort(-k)[: np.sum(k > _SLOW_K)])
    if np.mean(k > RELIABLE_K) > _MANY_UNRELIABLE:
        # Other rows then have a low k only by chance, unless their levels were integrated out.
        rows = np.flatnonzero(k > RELIABLE_K) if glm.varying else np.arange(len(k))
        retry(rows_given_the_others, rows, always=not glm.varying)
    worst = np.argsort(elpd - in_sample)
    retry(integrated_rows, worst[k[worst] > RELIABLE_K])
    return Loo(elpd, k, in_sample, *predictions)


def effective_sizes(
    glm: Glm,
    b: Floats,
    flat: Floats,
    log_variances: Floats,
    aux: Auxiliary,
    starts: Ints,
    cores: int,
) -> Floats:
    """Each group's part of the weighted hat matrix's trace, shaped (draws, groups)."""
    glm, ceiling = glm.merged(), math.log(1e13 / len(glm.y))

    def by_column(draw: int) -> Floats:
        at = {name: values[draw] for name, values in aux.items()}
        eta, scale = glm.eta(b[draw], flat[draw]), glm.scale(at)
        root = scale * np.sqrt(glm.working(eta, at)[1])[:, None]
        if glm.varying:
            return hat_parts(glm, root[:, 0], float(scale), log_variances[draw])[None]
        basis = np.linalg.qr(np.vstack([glm.flat * root, np.diag(scale * glm.flat_prior[1])])).Q
        x = np.vstack([glm.x * root, np.zeros((basis.shape[1], glm.x.shape[1]))])
        x -= basis @ (basis.T @ x)
        logs = log_variances[draw, None].copy()
        if len(x) > x.shape[1]:
            return ridge.solve_tall(x.T @ x, np.zeros(x.shape[1]), logs, ceiling + 10)[0]
        return ridge.solve_wide(np.ascontiguousarray(x.T), logs, ceiling)[0]

    return np.add.reduceat(np.vstack(parallel_map(by_column, range(len(b)), cores)), starts, axis=1)


def _resample(weights: Floats, eta: Floats) -> Ints:
    """For each row, draws at evenly spaced levels of η's weighted distribution."""
    (rows, draws), order = weights.shape, eta.argsort(axis=1)
    offsets, levels = np.arange(rows)[:, None], (np.arange(_PIT_DRAWS) + 0.5) / _PIT_DRAWS
    cumulative = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    found = np.searchsorted((cumulative + offsets).ravel(), levels + offsets)
    return np.take_along_axis(order, np.clip(found - offsets * draws, 0, draws - 1), axis=1)
