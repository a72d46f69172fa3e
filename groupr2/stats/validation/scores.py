"""How well held-out rows were predicted."""

import numpy as np
from scipy.special import stdtrit, xlogy

from groupr2.stats.arrays import Floats, Ints


def clustered_total(pointwise: Floats, clusters: Ints) -> tuple[float, float | None]:
    """The sum over the rows that have a value, and its error if only clusters are independent.

    With a cluster for each row, this is the usual √n times their standard deviation.
    """
    known = ~np.isnan(pointwise)
    values, members = pointwise[known], np.unique(clusters[known], return_inverse=True)[1]
    if len(values) == 0 or members.max() == 0:
        return float(values.sum()), None
    sums = np.bincount(members, values - values.mean())
    return float(values.sum()), float(np.sqrt(len(sums)) * sums.std(ddof=1))


def errors_to_be_clear(rows: float, squared_sizes: float) -> float:
    """How many standard errors from zero a total must be, for chance to do that 1 time in 20.

    An error from few clusters is itself rough, so this is Student's quantile, and at least 2.
    Unequal clusters count for fewer: `squared_sizes` is the sum of the squares of their rows.
    """
    return max(2.0, float(stdtrit(max(rows**2 / squared_sizes - 1, 1), 0.975)))


def r_squared(y: Floats, predicted: Floats) -> float | None:
    with np.errstate(over="ignore"):
        unexplained = np.mean((y - predicted) ** 2) / y.var() if np.ptp(y) else np.nan
    return float(1 - unexplained) if np.isfinite(unexplained) else None


def accuracy(events: Floats, trials: Floats, probability: Floats) -> float:
    return float(np.where(probability > 0.5, events, trials - events).sum() / trials.sum())


def poisson_deviance(y: Floats, mean: Floats) -> float:
    """The mean over the rows."""
    return float(2 * np.mean(xlogy(y, y) - xlogy(y, mean) - y + mean))
