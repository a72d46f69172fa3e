"""y = η + σ·Normal(0, 1)."""

import numpy as np
from scipy.special import ndtr, ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, row_sigma
from groupr2.stats.families.parameters import SIGMA


class Gaussian(Family):
    name, auxiliary, conjugate = "gaussian", (SIGMA,), True
    takes_precision = True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return row_sigma(self, size, aux) ** 2 * np.ones_like(eta)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        sigma = row_sigma(self, size, aux)
        # The clip keeps a wild row's square finite; its density is nil either way.
        errors = np.clip((y - eta) / sigma, -1e50, 1e50)
        return np.asarray(-(errors**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi)))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(ndtr((y - eta) / row_sigma(self, size, aux)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return eta + row_sigma(self, size, aux) * rng.standard_normal(eta.shape)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        weight = 1 / self.variance(eta, size, aux)
        return weight * (y - eta), weight

    def as_normal(
        self,
        rng: np.random.Generator,
        y: Floats,
        eta: Floats,
        size: Floats,
        aux: Auxiliary,
        weight: Floats,
    ) -> tuple[Floats, Floats]:
        slope, precision = self.working(y, eta, size, aux)
        return weight * slope, weight * precision * np.ones_like(eta)

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return aux["sigma"]

    def error_quantile(self, levels: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(aux["sigma"] * ndtri(levels))
