"""A count with mean and variance `size`·e^η."""

import numpy as np
from scipy.special import gammaincc, gammaln

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, FamilyName, bounded_exp

# NumPy refuses a larger mean, where the noise is lost in rounding anyway.
_LARGEST_MEAN = 1e18


def draw_counts(rng: np.random.Generator, mean: Floats) -> Floats:
    return np.where(mean < _LARGEST_MEAN, rng.poisson(np.minimum(mean, _LARGEST_MEAN)), mean)


class Poisson(Family):
    name: FamilyName = "poisson"
    response, size_field, ratio = "counts", "exposure", "rate_ratio"
    identity_link, rows_add_up = False, True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return bounded_exp(eta + np.log(size))

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return self.mean(eta, size)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        log_mean = np.clip(eta + np.log(size), -300, 150)
        return np.asarray(y * log_mean - np.exp(log_mean) - gammaln(y + 1))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return np.where(y < 0, 0.0, gammaincc(np.maximum(y, 0) + 1, self.mean(eta, size)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return draw_counts(rng, self.mean(eta, size))

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        mean = self.mean(eta, size)
        return y - mean, mean

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.array(np.sqrt(np.log1p(1 / y_mean)))

    def link(self, rate: float) -> float:
        return float(np.log(rate))

    def likeliest(self, y: Floats, size: Floats) -> Floats:
        return np.asarray(np.log(y + 0.5) - np.log(size))
