"""How well held-out rows were predicted."""

import numpy as np
from scipy.special import xlogy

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


def r_squared(y: Floats, predicted: Floats) -> float | None:
    with np.errstate(over="ignore"):
        unexplained = np.mean((y - predicted) ** 2) / y.var() if np.ptp(y) else np.nan
    return float(1 - unexplained) if np.isfinite(unexplained) else None


def accuracy(events: Floats, trials: Floats, probability: Floats) -> float:
    return float(np.where(probability > 0.5, events, trials - events).sum() / trials.sum())


def poisson_deviance(y: Floats, mean: Floats) -> float:
    """The mean over the rows."""
    return float(2 * np.mean(xlogy(y, y) - xlogy(y, mean) - y + mean))
