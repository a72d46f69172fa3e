"""A table as it looks once the prior's covariance of the rows is divided out."""

import numpy as np
from scipy.linalg import solve_triangular

from groupr2.stats.arrays import Floats


def whitened(x: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """L with LL′ = I + xΛx′, and L⁻¹x."""
    scaled = x * np.sqrt(variances)
    factor = np.asarray(np.linalg.cholesky(np.eye(len(x)) + scaled @ scaled.T), float)
    return factor, solve_triangular(factor, x, lower=True, check_finite=False)
