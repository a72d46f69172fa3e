"""y = η + σ·t with ν degrees of freedom."""

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, row_sigma
from groupr2.stats.families.parameters import NU, SIGMA


class StudentT(Family):
    name, auxiliary = "student_t", (SIGMA, NU)
    resists_outliers = takes_precision = True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        nu = aux["nu"]
        inflation = np.divide(nu, nu - 2, out=np.full(np.shape(nu), np.inf), where=nu > 2)
        return np.asarray(row_sigma(self, size, aux) ** 2 * inflation * np.ones_like(eta))

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        nu, sigma = aux["nu"], row_sigma(self, size, aux)
        errors = np.clip((y - eta) / sigma, -1e100, 1e100)
        constant = betaln(nu / 2, 0.5) + np.log(sigma * np.sqrt(nu))
        return np.asarray(-(nu + 1) / 2 * np.log1p(errors**2 / nu) - constant)

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(stdtr(aux["nu"], (y - eta) / row_sigma(self, size, aux)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return eta + row_sigma(self, size, aux) * rng.standard_t(aux["nu"], eta.shape)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        # The mean of the row's mixing weight, over σ². The true curvature can be negative.
        weight = (aux["nu"] + 1) / (aux["nu"] * row_sigma(self, size, aux) ** 2 + (y - eta) ** 2)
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
        mean = self.working(y, eta, size, aux)[1]
        precision = rng.gamma(weight * (aux["nu"] + 1) / 2, 2 * mean / (aux["nu"] + 1))
        return precision * (y - eta), precision

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return aux["sigma"]

    def unexplained(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        # The errors' own variance may be infinite.
        return np.asarray(np.var(y - eta, axis=0, ddof=1))

    def error_quantile(self, levels: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(aux["sigma"] * stdtrit(aux["nu"], levels))
