"""y events in `size` trials, each with log odds η."""

import numpy as np
from scipy.special import betainc, expit, gammaln, logit, ndtr

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family
from groupr2.stats.families.polya_gamma import logistic_as_normal

# The incomplete beta function slows as the variance grows. Past this one, a normal that is
# corrected for its skew is within 1e-7 of it.
_NEARLY_NORMAL = 1e6


class Binomial(Family):
    name, response, size_field, ratio = "binomial", "events", "trials", "odds_ratio"
    identity_link, rows_add_up = False, True

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return np.asarray(size * expit(eta))

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        odds = np.exp(-np.abs(eta))
        return np.asarray(size * odds / (1 + odds) ** 2)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        ways = gammaln(size + 1) - gammaln(y + 1) - gammaln(size - y + 1)
        unlikely = np.where(eta > 0, y - size, y) * eta
        return np.asarray(ways + unlikely - size * np.log1p(np.exp(-np.abs(eta))))

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        inside = (y >= 0) & (y < size)
        # Most rows have one trial, which needs no incomplete beta function.
        below = expit(-eta)
        if np.any(size > 1):
            vast = self.variance(eta, size, aux) > _NEARLY_NORMAL
            exact = inside & ~vast
            below = betainc(np.where(exact, size - y, 1), np.where(exact, y + 1, 1), below)
            if vast.any():
                below = np.where(vast, _skewed_normal_cdf(y, eta, size), below)
        return np.where(inside, below, y >= size)

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return np.asarray(rng.binomial(np.asarray(size, np.int64), expit(eta)), np.float64)

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        return y - self.mean(eta, size), self.variance(eta, size, aux)

    def as_normal(
        self,
        rng: np.random.Generator,
        y: Floats,
        eta: Floats,
        size: Floats,
        aux: Auxiliary,
        weight: Floats,
    ) -> tuple[Floats, Floats]:
        return logistic_as_normal(rng, weight * y, weight * size, eta)

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.array(np.pi / np.sqrt(3))

    def link(self, rate: float) -> float:
        return float(logit(rate))

    def likeliest(self, y: Floats, size: Floats) -> Floats:
        return np.asarray(np.log((y + 0.5) / (size - y + 0.5)))

    def largest(self, size: Floats) -> Floats:
        return size


def _skewed_normal_cdf(y: Floats, eta: Floats, size: Floats) -> Floats:
    """Cornish and Fisher's first correction, with one for continuity."""
    p, q = expit(eta), expit(-eta)
    sd = np.sqrt(np.maximum(size * p * q, 1))
    # By the rarer outcome, whose share keeps its digits.
    excess = np.where(eta > 0, size * q - (size - y), y - size * p) + 0.5
    z = np.clip(excess / sd, -40, 40)
    return np.asarray(ndtr(z - (q - p) / sd * (z**2 - 1) / 6))
