"""y = η + σ·Normal(0, 1)."""

import numpy as np
from scipy.special import ndtr, ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family
from groupr2.stats.families.parameters import SIGMA


class Gaussian(Family):
    name, auxiliary, conjugate = "gaussian", (SIGMA,), True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return aux["sigma"] ** 2 * np.ones_like(eta)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        # The clip keeps a wild row's square finite; its density is nil either way.
        errors = np.clip((y - eta) / aux["sigma"], -1e50, 1e50)
        return np.asarray(-(errors**2) / 2 - np.log(aux["sigma"] * np.sqrt(2 * np.pi)))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(ndtr((y - eta) / aux["sigma"]))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return eta + aux["sigma"] * rng.standard_normal(eta.shape)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        weight = 1 / self.variance(eta, size, aux)
        return weight * (y - eta), weight

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return aux["sigma"]

    def error_quantile(self, levels: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(aux["sigma"] * ndtri(levels))
