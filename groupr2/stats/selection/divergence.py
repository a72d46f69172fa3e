"""What a projection minimises in each family, and what becomes of the auxiliary parameters."""

from collections.abc import Callable

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary, FamilyName
from groupr2.stats.families.base import bounded_exp


def _binomial(mean: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
    softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
    return np.asarray(size * softplus - mean * eta)


def _poisson(mean: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
    return size * bounded_exp(eta) - mean * eta


def _negative_binomial(mean: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
    shape = aux["shape"]
    return np.asarray((mean + shape) * np.log1p(size * bounded_exp(eta) / shape) - mean * eta)


def _gamma(mean: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
    return np.asarray(aux["shape"] * size * (mean * bounded_exp(-eta) + eta))


# Each row's Kullback-Leibler divergence from a law with this mean, but for a constant. The
# families' log densities differ from these by gamma functions, which would be most of the cost.
DIVERGENCES: dict[FamilyName, Callable[[Floats, Floats, Floats, Auxiliary], Floats]] = {
    "binomial": _binomial,
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
    "gamma": _gamma,
}
# The Gaussian's is least squares. In the other families a row's mean does not determine its law.
PROJECTABLE: tuple[FamilyName, ...] = ("gaussian", *DIVERGENCES)


def widened_sigma(sigma: Floats, squared_gap: Floats) -> Floats:
    """What a submodel cannot explain becomes noise."""
    return np.asarray(np.sqrt(sigma**2 + squared_gap))


def widened_shape(
    shape: Floats, mean: Floats, projected: Floats, weights: Floats | float = 1.0
) -> Floats:
    """The same for the negative binomial: the shape whose variance covers the gaps too.

    Rows are weighted as in the quasi-likelihood equation for a dispersion.
    """
    excess = (mean - projected) ** 2 + mean + mean**2 / shape - projected
    weight = weights * (1 + projected / shape) ** -2
    scale = np.maximum(np.sum(weight * projected**2, axis=0), 1e-300)
    return np.asarray(1 / np.maximum(np.sum(weight * excess, axis=0) / scale, 1 / shape))


def widened_gamma_shape(
    shape: Floats, mean: Floats, projected: Floats, size: Floats, weights: Floats
) -> Floats:
    """Twice a row's divergence, at a shape of 1, adds to the dispersion."""
    ratio = mean / projected
    deviance = 2 * np.sum(weights * size * (ratio - 1 - np.log(ratio)), axis=0) / weights.sum()
    return np.asarray(1 / (1 / shape + np.maximum(deviance, 0)))
