"""One of several ordered classes, with P(class ≤ k) = logistic(c_k − η). y is the class's score."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, log_expit, logit

from groupr2.stats.arrays import Floats
from groupr2.stats.families.base import Auxiliary, Family, picked
from groupr2.stats.families.parameters import of_baseline
from groupr2.stats.families.polya_gamma import logistic_as_normal

# The cutpoints below the first class and above the last, but for their sign.
_END = 1e200


class Ordinal(Family):
    name, response, ratio = "ordinal", "classes", "odds_ratio"
    identity_link, baseline_sign = False, -1

    def __init__(self, scores: Sequence[float] = (1, 2, 3)) -> None:
        """The scores rise."""
        self.scores = np.array(scores, np.float64)
        self.auxiliary = of_baseline("centred_cutpoint", len(scores) - 1)

    def on_points(self, points: Sequence[float]) -> Family:
        return Ordinal(points)

    def mean(self, eta: Floats, size: Floats) -> Floats:
        return eta

    def expected(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        return self._mean_of(self.scores, eta, aux)

    def variance(self, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        scores = self.scores - self.scores.mean()
        squares, mean = (self._mean_of(each, eta, aux) for each in (scores**2, scores))
        return np.maximum(squares - mean**2, 0)

    def log_density(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        low, high = self._ends(y, aux)
        width = np.log(np.maximum(-np.expm1(low - high), 1e-300))
        return np.asarray(log_expit(high - eta) + log_expit(eta - low) + width)

    def cdf(self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        reached = np.searchsorted(self.scores, y, side="right")
        return np.asarray(expit(picked(self._padded(aux), reached) - eta))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Floats, aux: Auxiliary) -> Floats:
        latent = eta + rng.logistic(size=eta.shape)
        return np.asarray(self.scores[sum(latent > cut for cut in self.stacked(aux))])

    def working(
        self, y: Floats, eta: Floats, size: Floats, aux: Auxiliary
    ) -> tuple[Floats, Floats]:
        low, high = self._ends(y, aux)
        below, above = expit(low - eta), expit(eta - high)
        return below - above, below * (1 - below) + above * (1 - above)

    def as_normal(
        self,
        rng: np.random.Generator,
        y: Floats,
        eta: Floats,
        size: Floats,
        aux: Auxiliary,
        weight: Floats,
    ) -> tuple[Floats, Floats]:
        # Above its lower cutpoint and below its upper one: two trials, but for the end classes.
        (low, high), once = self._ends(y, aux), weight * np.ones_like(eta)
        above, below = once * (low > -_END), once * (high < _END)
        first = logistic_as_normal(rng, above, above, eta - low)
        second = logistic_as_normal(rng, 0 * below, below, eta - high)
        return first[0] + second[0], first[1] + second[1]

    def residual_scale(self, y_mean: float, aux: Auxiliary) -> Floats:
        return np.array(np.pi / np.sqrt(3))

    def baseline(self, y: Floats, size: Floats, weight: Floats) -> tuple[Floats, Floats]:
        counts = np.bincount(np.searchsorted(self.scores, y), weight, len(self.scores))
        # A fold may lack a rare class.
        counts = np.where(counts > 0, counts, min(0.5, weight.min() / 2))
        shares = counts.cumsum()[:-1] / counts.sum()
        slopes = np.diff(np.diag(shares * (1 - shares)), axis=1, prepend=0, append=0)
        return logit(shares), counts.sum() ** 2 * (slopes / counts) @ slopes.T

    def reported_baseline(self, values: Floats) -> dict[str, Floats]:
        return {"cutpoints": values}

    def unconstrained(self, values: Floats) -> Floats:
        """The first cutpoint, and the logs of the gaps."""
        return np.concatenate([values[..., :1], np.log(np.diff(values))], axis=-1)

    def constrained(self, values: Floats) -> Floats:
        return np.concatenate([values[..., :1], np.exp(values[..., 1:])], axis=-1).cumsum(axis=-1)

    def _padded(self, aux: Auxiliary) -> Floats:
        cutpoints = self.stacked(aux)
        end = np.full((1, *cutpoints.shape[1:]), _END)
        return np.concatenate([-end, cutpoints, end])

    def _ends(self, y: Floats, aux: Auxiliary) -> tuple[Floats, Floats]:
        cutpoints, position = self._padded(aux), np.searchsorted(self.scores, y)
        return picked(cutpoints, position), picked(cutpoints, position + 1)

    def _mean_of(self, values: Floats, eta: Floats, aux: Auxiliary) -> Floats:
        rises = zip(np.diff(values), self.stacked(aux), strict=True)
        return np.asarray(values[0] + sum(rise * expit(eta - cut) for rise, cut in rises))
