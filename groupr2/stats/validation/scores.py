"""How well held-out rows were predicted."""

import numpy as np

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
