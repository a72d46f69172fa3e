"""A count with mean μ = `size`·e^η and variance μ + μ²/shape."""

import numpy as np
from scipy.special import betainc, betaln

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary
from groupr2.stats.families.parameters import SHAPE
from groupr2.stats.families.poisson import Poisson, draw_counts
from groupr2.stats.families.polya_gamma import logistic_as_normal


class NegativeBinomial(Poisson):
    name, auxiliary, rows_add_up = "negative_binomial", (SHAPE,), False

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        mean = self.mean(eta, size)
        return mean + mean**2 / aux["shape"]

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        shape, excess = aux["shape"], self.mean(eta, size) / aux["shape"]
        # A column of counts has few distinct values, and the beta function is slow.
        if np.ndim(y) == 2 and y.shape[1] == 1 and np.ndim(shape) == 1:
            distinct, position = np.unique(y[:, 0], return_inverse=True)
            ways = _log_ways(distinct[:, None], shape)[position]
        else:
            ways = _log_ways(y, shape)
        return np.asarray(ways + y * np.log(excess) - (y + shape) * np.log1p(excess))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        mean, shape = self.mean(eta, size), aux["shape"]
        # The smaller of the two shares keeps its digits, and `betaincc` is many times slower.
        wide, count = mean > shape, np.maximum(y, 0) + 1
        share = np.minimum(mean, shape) / (mean + shape)
        tail = betainc(np.where(wide, shape, count), np.where(wide, count, shape), share)
        return np.where(y < 0, 0.0, np.where(wide, tail, 1 - tail))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return draw_counts(rng, rng.gamma(aux["shape"], self.mean(eta, size) / aux["shape"]))

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        mean = self.mean(eta, size)
        damping = 1 / (1 + mean / aux["shape"])
        return (y - mean) * damping, mean * damping

    def as_normal(
        self,
        rng: np.random.Generator,
        y: Floats,
        eta: Floats,
        size: Floats,
        aux: Auxiliary,
        weight: Floats,
    ) -> tuple[Floats, Floats]:
        log_odds = eta + np.log(size / aux["shape"])
        return logistic_as_normal(rng, weight * y, weight * (y + aux["shape"]), log_odds)

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.sqrt(np.log1p(1 / y_mean + 1 / aux["shape"]))


def _log_ways(y: Floats, shape: Floats) -> Floats:
    """log of Γ(y + shape) / (Γ(shape)·y!), in a form that holds for a vast shape too."""
    return np.asarray(-betaln(y + 1, shape) - np.log(y + shape))
