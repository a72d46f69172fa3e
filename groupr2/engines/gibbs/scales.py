"""Moves of σ, τ² and the size of b as a whole, which need no factorisation.

With the shares and the direction of b held, the posterior depends on a few sums alone. So a move
costs the same on any table, and many can be made.
"""

import math

import numpy as np

from groupr2.engines.gibbs.model import Model, log_sum, log_total_prior
from groupr2.engines.gibbs.vectors import dot
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.vector_math import exp

_ROUNDS = 6


@compiled
def rescale(
    model: Model,
    log_variances: Floats,
    z: Floats,
    residual: Floats,
    sigma: float,
    rng: np.random.Generator,
) -> float:
    """Update log λ², z and the residual over σ in place. Returns σ."""
    p, fit = len(z), model.y - sigma * residual
    sums = dot(z, z), sigma**2 * dot(residual, residual), sigma * dot(residual, fit), dot(fit, fit)
    start = math.log(sigma), _quick_log_sum(log_variances)
    # Steps are scaled by what no move changes, so that each is symmetric.
    by_rows, by_columns = 1.7 / math.sqrt(model.dof), 1.7 / math.sqrt(p)
    # Shifts of log σ, log τ and log ‖b‖.
    noise, total, size = 0.0, 0.0, 0.0
    density = _log_density(model, p, sums, start, noise, total, size)
    for attempt in range(3 * _ROUNDS):
        step = rng.standard_normal()
        if attempt % 3 == 0:  # σ, with b and z held
            proposal = noise + by_rows * step, total - by_rows * step, size
        elif attempt % 3 == 1:  # τ, with z held
            proposal = noise, total + by_rows * step, size + by_rows * step
        else:  # τ, with b held
            proposal = noise, total + by_columns * step, size
        proposed_density = _log_density(model, p, sums, start, *proposal)
        if proposed_density - density > -rng.standard_exponential():
            (noise, total, size), density = proposal, proposed_density

    stretch, growth, after = math.exp(size - noise - total), math.expm1(size), math.exp(noise)
    for j in range(p):
        log_variances[j] += 2 * total
        z[j] *= stretch
    for i in range(len(fit)):
        residual[i] = (residual[i] - growth * fit[i] / sigma) / after
    return sigma * after


@inner
def _quick_log_sum(log_variances: Floats) -> float:
    """`log_sum`, in vector instructions."""
    total = 0.0
    for j in range(len(log_variances)):
        total += exp(log_variances[j])
    return math.log(total) if 1e-250 < total < 1e250 else log_sum(log_variances, -1)


@inner
def _log_density(
    model: Model,
    p: int,
    sums: tuple[float, float, float, float],
    start: tuple[float, float],
    noise: float,
    total: float,
    size: float,
) -> float:
    z_squares, squares, overlap, fit_squares = sums
    growth, stretch, variance = (
        math.expm1(size),
        size - noise - total,
        math.exp(2 * (start[0] + noise)),
    )
    squares += model.rss + growth * (growth * fit_squares - 2 * overlap)
    df = model.sigma_df
    density = log_total_prior(start[1] + 2 * total, model.a1, model.a1 + model.a2)
    density -= (df + 1) / 2 * math.log(df + variance / model.sigma_scale**2)
    density += p * stretch - z_squares * math.exp(2 * stretch) / 2
    return density - (model.dof - 1) * noise - squares / (2 * variance)
