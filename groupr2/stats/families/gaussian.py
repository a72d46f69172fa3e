"""y = η + σ·Normal(0, 1)."""

import numpy as np
from scipy.special import ndtr, ndtri

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Family, Own


class Gaussian(Family):
    name, parameters, conjugate = "gaussian", ("sigma",), True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats, size: Floats, own: Own) -> Floats:
        return own["sigma"] ** 2 * np.ones_like(eta)

    def log_density(self, y: Floats, eta: Floats, size: Floats, own: Own) -> Floats:
        # The clip keeps a wild row's square finite; its density is nil either way.
        errors = np.clip((y - eta) / own["sigma"], -1e50, 1e50)
        return np.asarray(-(errors**2) / 2 - np.log(own["sigma"] * np.sqrt(2 * np.pi)))

    def cdf(self, y: Floats, eta: Floats, size: Floats, own: Own) -> Floats:
        return np.asarray(ndtr((y - eta) / own["sigma"]))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, own: Own) -> Floats:
        return eta + own["sigma"] * rng.standard_normal(eta.shape)

    def working(self, y: Floats, eta: Floats, size: Floats, own: Own) -> tuple[Floats, Floats]:
        weight = 1 / self.variance(eta, size, own)
        return weight * (y - eta), weight

    def residual_scale(self, y_mean: float, own: Own) -> Floats:
        return own["sigma"]

    def error_quantile(self, levels: Floats, own: Own) -> Floats:
        return np.asarray(own["sigma"] * ndtri(levels))
