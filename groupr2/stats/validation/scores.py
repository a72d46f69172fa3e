"""How well held-out rows were predicted."""

import numpy as np
from scipy.special import stdtrit, xlogy

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.weights import Weights


def clustered_total(
    pointwise: Floats, clusters: Ints, weights: Weights | None = None
) -> tuple[float, float | None]:
    """The sum over the rows that have a value, and its error if only clusters are independent.

    With a cluster for each row, this is the usual √n times their standard deviation.
    """
    known = ~np.isnan(pointwise)
    values, members = pointwise[known], np.unique(clusters[known], return_inverse=True)[1]
    if weights and len(values):
        return _weighted_total(values, members, weights.take(known))
    if len(values) == 0 or members.max() == 0:
        return float(values.sum()), None
    sums = np.bincount(members, values - values.mean())
    return float(values.sum()), float(np.sqrt(len(sums)) * sums.std(ddof=1))


def _weighted_total(values: Floats, members: Ints, weights: Weights) -> tuple[float, float | None]:
    """A row that has several copies is a cluster of its own, and they are independent."""
    copies = np.bincount(members, weights.copies) / np.bincount(members)
    sums = np.bincount(members, weights.values * (values - weights.mean(values)))
    total, units = float(weights.values @ values), copies.sum()
    return total, float(
        np.sqrt(units / (units - 1) * (sums**2 / copies).sum())
    ) if units > 1 else None


def errors_to_be_clear(rows: float, squared_sizes: float) -> float:
    """How many standard errors from zero a total must be, for chance to do that 1 time in 20.

    An error from few clusters is itself rough, so this is Student's quantile, and at least 2.
    Unequal clusters count for fewer: `squared_sizes` is the sum of the squares of their rows.
    """
    return max(2.0, float(stdtrit(max(rows**2 / squared_sizes - 1, 1), 0.975)))


def r_squared(y: Floats, predicted: Floats, weights: Floats | None = None) -> float | None:
    with np.errstate(over="ignore"):
        spread = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
        squares = np.average((y - predicted) ** 2, weights=weights)
        unexplained = squares / spread if np.ptp(y) else np.nan
    return float(1 - unexplained) if np.isfinite(unexplained) else None


def accuracy(events: Floats, trials: Floats, probability: Floats) -> float:
    return float(np.where(probability > 0.5, events, trials - events).sum() / trials.sum())


def poisson_deviance(y: Floats, mean: Floats, weights: Floats | None = None) -> float:
    """The mean over the rows."""
    return float(2 * np.average(xlogy(y, y) - xlogy(y, mean) - y + mean, weights=weights))
