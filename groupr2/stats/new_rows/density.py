"""The log predictive density of new rows' responses."""

import numpy as np
from scipy.special import logsumexp, ndtri

from groupr2.stats import predictive
from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.new_rows.draws import aux_draws, upper_levels
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.predictive import NewRows, Unknowns, by_blocks, linear_predictor


def log_predictive(
    family: Family,
    draws: NamedDraws,
    x: NewRows,
    y: Floats,
    size: Floats,
    cores: int,
    unknowns: Unknowns | None = None,
) -> Floats:
    """log mean_s p(y_i | θ_s) for each row."""
    if family.conjugate and not family.precise:
        return predictive.log_predictive(draws, x, y, cores, unknowns)
    aux, count = aux_draws(family, draws), draws["intercept"].size

    def work(rows: slice) -> Floats:
        eta, seen, sizes = linear_predictor(draws, x[rows]), y[rows, None], size[rows, None]
        density = family.log_density(seen, eta, sizes, aux)
        if unknowns and (unsure := unknowns.present[rows].any(axis=1)).any():
            sd = np.sqrt(unknowns.variance(rows)[unsure])
            density[unsure] = _averaged(family, seen[unsure], eta[unsure], sizes[unsure], aux, sd)
        return np.asarray(logsumexp(density, axis=1) - np.log(count))

    return np.concatenate(by_blocks(work, len(x), count, cores))


def _averaged(
    family: Family, y: Floats, eta: Floats, size: Floats, aux: Auxiliary, sd: Floats
) -> Floats:
    """For each draw, the log of an estimate of the density's mean over an effect ~ Normal(0, sd²).

    A large count's likelihood is so narrow that effects drawn from their own law would miss it.
    So as many again come from a Cauchy around its peak, and all are weighted by the two laws' sum.
    """
    levels, sd = upper_levels(np.random.default_rng(0), eta.shape[1]), np.maximum(sd, 1e-100)
    peak = family.likeliest(y, size)
    if family.baseline_sign:
        # One class or one time says so little of η that a few steps towards its peak will do.
        peak = eta
        for _ in range(4):
            slope, weight = family.working(y, peak, size, aux)
            peak = peak + np.clip(slope / (weight + sd**-2), -2, 2)
    width = (
        np.maximum(
            family.working(y, peak, size, aux)[1], sd**-2 if family.baseline_sign else 1e-100
        )
        ** -0.5
    )
    normal, cauchy, gap = sd * ndtri(levels), width * np.tan(np.pi * (levels - 0.5)), peak - eta

    def weighted(effect: Floats) -> Floats:
        z = np.minimum(np.abs(effect) / sd, 1e50)
        prior_density = -(z**2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        around_peak = np.log(width / np.pi) - 2 * np.log(np.hypot(width, effect - gap))
        weight = -np.logaddexp(0, around_peak - prior_density)
        return np.asarray(family.log_density(y, eta + effect, size, aux) + weight)

    parts = [weighted(effect) for effect in (normal, -normal, gap + cauchy, gap - cauchy)]
    return np.asarray(logsumexp(parts, axis=0) - np.log(2))
