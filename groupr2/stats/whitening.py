"""A table as it looks once the prior's covariance of the rows is divided out."""

import numpy as np
from scipy.linalg import solve_triangular

from groupr2.stats.arrays import Floats


def whitened(x: Floats, variances: Floats, columns: Floats | None = None) -> tuple[Floats, Floats]:
    """L with LL′ = I + xΛx′, and L⁻¹ times `columns`, which are x unless given."""
    scaled, identity = x * np.sqrt(variances), np.eye(len(x))
    if np.vdot(scaled, scaled) < 1e12:
        factor = np.asarray(np.linalg.cholesky(identity + scaled @ scaled.T), float)
    else:
        # The same factor, where forming the product would round the identity away.
        factor = np.transpose(np.linalg.qr(np.vstack([scaled.T, identity]), mode="r"))
    columns = x if columns is None else columns
    return factor, solve_triangular(factor, columns, lower=True, check_finite=False)
