"""Whether whole numbers spread more, or are zero more often, than their family allows."""

import numpy as np
from scipy.special import chdtrc, gammainc

from groupr2.stats.arrays import Floats
from groupr2.stats.checks.shape import Departure


def dispersion(pearson: Floats, scores: Floats, effective_parameters: float) -> Departure:
    """The residuals' variance over the predicted one.

    The proof comes from the normal `scores` of the same rows, since one event where few were
    expected makes a vast Pearson residual. Fitting parameters ties the rows together.
    """
    dof = max(len(scores) - effective_parameters, 1.0)
    return Departure(float(np.mean(pearson**2)), float(chdtrc(dof, dof * np.mean(scores**2))))


def excess_zeros(zeros: int, chances: Floats) -> Departure:
    """The share that is missing from the rows expected above zero, given each one's chance of zero.

    The number of zeros is taken as a Poisson shifted to have its mean and variance, which errs
    towards a larger p-value.
    """
    excess, variance = zeros - chances.sum(), chances @ (1 - chances)
    if excess <= 0:
        return Departure(0.0, 1.0)
    size = excess / (len(chances) - chances.sum())
    return Departure(float(size), float(gammainc(excess + variance, variance)))
