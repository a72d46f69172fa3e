"""An amount above zero, with mean μ = e^η and variance μ² / (shape·`size`)."""

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, polygamma

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, bounded_exp
from groupr2.stats.families.parameters import SHAPE


class Gamma(Family):
    name, response, auxiliary, ratio = "gamma", "amounts", (SHAPE,), "rate_ratio"
    identity_link, takes_precision = False, True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return bounded_exp(eta)

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return bounded_exp(eta) ** 2 / (aux["shape"] * size)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        excess = np.minimum(np.log(y) - eta, 150)
        # The log of the gamma function is slow, and most tables have one precision.
        shape = aux["shape"] * (size if np.ptp(size) else np.ravel(size)[0])
        constant = shape * (np.log(shape) - 1) - gammaln(shape)
        return np.asarray(shape * (excess - np.expm1(excess)) + constant - np.log(y))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        shape = aux["shape"] * size
        return np.asarray(gammainc(shape, shape * y / bounded_exp(eta)))

    def quantile(self, levels: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        shape = aux["shape"] * (size if np.ptp(size) else np.ravel(size)[0])
        return np.asarray(bounded_exp(eta) * (gammaincinv(shape, levels) / shape))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        shape = aux["shape"] * size
        # Under a small shape a draw can underflow, and zero is no amount.
        return np.maximum(rng.gamma(shape, bounded_exp(eta) / shape), 1e-300)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        shape = aux["shape"] * size * np.ones_like(eta)
        return shape * (bounded_exp(np.log(y) - eta) - 1), shape

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.asarray(np.sqrt(polygamma(1, aux["shape"])))

    def link(self, rate: float) -> float:
        return float(np.log(rate))

    def likeliest(self, y: Floats, size: Floats) -> Floats:
        return np.log(y)
