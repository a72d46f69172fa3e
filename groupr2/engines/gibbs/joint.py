"""The step that moves everything at once: τ² and any learnt concentrations with b and σ
integrated out, then σ, then b."""

import math

import numpy as np

from groupr2.engines.gibbs.learning import moves
from groupr2.engines.gibbs.learning.state import (
    INTEGRATED,
    Learning,
)
from groupr2.engines.gibbs.model import Model, log_sum, log_total_prior, tilt_at
from groupr2.stats import lapack
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.ridge import prior_scales

# Of the proposal for log τ²: with its current value, and its sd over the guessed one.
_CORRELATION, _WIDENING = -0.5, 1.2
_MOST_FURTHER_TRIES = 8


@compiled
def joint_step(
    model: Model,
    learning: Learning,
    log_variances: Floats,
    z: Floats,
    sigma: float,
    guess: tuple[float, float],
    work: Floats,
    adaptation: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Update log λ² and z = b / σλ in place. Returns σ and log τ².

    `guess` is roughly the posterior mean and sd of log τ².
    `work` is room for the scaled columns and three square matrices.
    """
    p, m = model.columns.shape
    scaled, kernel = work[:p], work[p : p + m]
    factor, proposal = work[p + m : p + 2 * m], work[p + 2 * m :]
    scales = prior_scales(log_variances, math.inf)
    fill_kernel(model, scales, scaled, kernel)

    rate, total = _sigma_rate(model, sigma, rng), log_sum(log_variances, -1)
    density, squares = _log_density(model, kernel, scales, total, 0.0, rate, factor)
    if not math.isfinite(density):
        return sigma, total
    # On a wide table a further try costs little beside the kernel, and τ² has far to go.
    moved = 0.0
    for attempt in range(1 + min(p // (2 * m), _MOST_FURTHER_TRIES)):
        here = total + moved
        if len(model.tilt) or attempt:
            # The guess knows nothing of the range that a tilt opens, so steps are of all sizes.
            shift = (
                math.exp(rng.uniform(-1.5, 2.0 if len(model.tilt) else 1.5)) * rng.standard_normal()
            )
            gain = tilt_at(model.tilt, here + shift) - tilt_at(model.tilt, here)
        else:
            shift, gain = _propose(here, guess, rng)
        found = _log_density(model, kernel, scales, total, moved + shift, rate, proposal)
        if gain + found[0] - density > -rng.standard_exponential():
            (density, squares), factor, proposal, moved = found, proposal, factor, moved + shift
    total, stretch = total + moved, math.exp(moved / 2)
    for j in range(p):
        log_variances[j] += moved
        scales[j] *= stretch
    if len(learning.moves):
        for move in moves.integrated_moves(model, learning, rng):
            gain = moves.propose(model, learning, move, INTEGRATED, log_variances, rng)
            tried, found = scales, (density, squares)
            if math.isfinite(gain):
                tried = moves.proposed_scales(model, learning, move, scales)
                fill_kernel(model, tried, scaled, kernel)
                found = _log_density(model, kernel, tried, total, 0.0, rate, proposal)
                gain += found[0] - density
            if moves.settle(
                model, learning, move, INTEGRATED, gain, adaptation, log_variances, rng
            ):
                (density, squares), factor, proposal, scales = found, proposal, factor, tried

    sigma = math.sqrt((rate + squares / 2) / rng.standard_gamma((model.dof + model.sigma_df) / 2))
    _draw_coefficients(model, factor, scales, sigma, z, rng)
    return sigma, total


@compiled
def total_slope(
    model: Model, log_variances: Floats, sigma: float, work: Floats, rng: np.random.Generator
) -> float:
    """The log posterior's slope in log τ², at these shares and without any tilt.

    Its mean over the shares, at a given log τ², is the slope of the log marginal posterior there.
    """
    p, m = model.columns.shape
    scales, kernel, factor = prior_scales(log_variances, math.inf), work[p : p + m], work[-m:]
    fill_kernel(model, scales, work[:p], kernel)
    rate, total = _sigma_rate(model, sigma, rng), log_sum(log_variances, -1)
    above = _log_density(model, kernel, scales, total, 0.1, rate, factor)[0]
    return (above - _log_density(model, kernel, scales, total, -0.1, rate, factor)[0]) / 0.2


@inner
def _sigma_rate(model: Model, sigma: float, rng: np.random.Generator) -> float:
    """The half-t prior of σ is an inverse-gamma prior of σ², given this mixing variable."""
    df = model.sigma_df
    return df * rng.standard_gamma((df + 1) / 2) / (df / sigma**2 + 1 / model.sigma_scale**2)


@compiled
def _log_density(
    model: Model,
    kernel: Floats,
    scales: Floats,
    total: float,
    shift: float,
    rate: float,
    factor: Floats,
) -> tuple[float, float]:
    """Of log τ² = total + shift, with b and σ integrated out; and the sum of squares there."""
    half_log_det, squares = marginal(model, kernel, scales, math.exp(shift), factor)
    density = log_total_prior(total + shift, model.a1, model.a1 + model.a2) - half_log_det
    return density - (model.dof + model.sigma_df) / 2 * math.log(rate + squares / 2), squares


@inner
def _propose(
    total: float, guess: tuple[float, float], rng: np.random.Generator
) -> tuple[float, float]:
    """A shift of log τ², and the log ratio of the proposal's densities back and forth.

    Each try costs a factorisation, so most leap to the other side of the guessed mean. The odd
    plain step keeps the chain moving when the guess is poor.
    """
    mean, sd = guess
    if rng.random() < 0.15:
        return 2 * sd * rng.standard_normal(), 0.0
    here = (total - mean) / (_WIDENING * sd)
    there = _CORRELATION * here + math.sqrt(1 - _CORRELATION**2) * rng.standard_normal()
    return (there - here) * _WIDENING * sd, (there**2 - here**2) / 2


@compiled
def fill_kernel(model: Model, scales: Floats, scaled: Floats, kernel: Floats) -> None:
    """Λ^½·x′x·Λ^½ or x·Λ·x′, whichever is smaller."""
    tall = len(model.gram) > 0
    for j in range(len(scales)):
        for k in range(len(kernel)):
            if tall:
                kernel[j, k] = scales[j] * model.gram[j, k] * scales[k]
            else:
                scaled[j, k] = scales[j] * model.columns[j, k]
    if not tall:
        lapack.gram(scaled, kernel)


@compiled
def marginal(
    model: Model, kernel: Floats, scales: Floats, multiple: float, factor: Floats
) -> tuple[float, float]:
    """Factor I + multiple·kernel. Returns ½ log det, and y′(I + xΛx′)⁻¹y + rss at that multiple."""
    for j in range(len(kernel)):
        source, row = kernel[j, j:], factor[j, j:]
        for k in range(len(row)):
            row[k] = multiple * source[k]
        row[0] += 1.0
    if not lapack.cholesky(factor):
        return math.inf, 0.0
    half_log_det = 0.0
    for j in range(len(factor)):
        half_log_det += math.log(factor[j, j])
    if not len(model.gram):
        white = model.y.copy()
        lapack.solve(factor, white, True)
        return half_log_det, np.dot(white, white) + model.rss
    # As a sum of squares: the usual difference cancels when the fit is nearly perfect.
    scales = math.sqrt(multiple) * scales
    mean = scales * model.xty
    lapack.solve(factor, mean, True)
    lapack.solve(factor, mean, False)
    residual = model.y - np.dot(scales * mean, model.columns)
    return half_log_det, np.dot(mean, mean) + np.dot(residual, residual) + model.rss


@compiled
def _draw_coefficients(
    model: Model, factor: Floats, scales: Floats, sigma: float, z: Floats, rng: np.random.Generator
) -> None:
    if len(model.gram):
        for j in range(len(z)):
            z[j] = scales[j] * model.xty[j] / sigma
        lapack.solve(factor, z, True)
        for j in range(len(z)):
            z[j] += rng.standard_normal()
        lapack.solve(factor, z, False)
        return
    # Bhattacharya, Chakraborty and Mallick (2016): draw from the prior, then correct by the data.
    for j in range(len(z)):
        z[j] = rng.standard_normal()
    gap = np.dot(scales * z, model.columns)
    for i in range(len(gap)):
        gap[i] = model.y[i] / sigma - gap[i] - rng.standard_normal()
    lapack.solve(factor, gap, True)
    lapack.solve(factor, gap, False)
    correction = np.dot(model.columns, gap)
    for j in range(len(z)):
        z[j] += scales[j] * correction[j]
