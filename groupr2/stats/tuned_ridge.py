"""A ridge regression that tunes itself, and says how well it would predict rows it has not seen."""

from dataclasses import dataclass

import numpy as np

from groupr2.stats.arrays import Floats

# Prior variances to try, as the strongest direction's ratio of signal to noise.
_RATIOS = np.append(0.0, np.logspace(-2, 8, 41))[:, None]


@dataclass(frozen=True)
class TunedRidge:
    # The share of the response along each of the columns' directions that is left unfitted.
    left: Floats
    # One less the rows' mean leverage. A residual over this is about that of a row left out.
    freedom: float
    # The sum of such residuals' squares: generalised cross-validation.
    error: float
    # The log marginal likelihood, less that of fitting nothing.
    evidence: float


def tuned_ridge(strengths: Floats, squares: Floats, total: float, dof: int) -> TunedRidge:
    """From the columns' singular values, and the response's squares along them and in all.

    The response has `dof` dimensions. The penalty maximises the marginal likelihood, since
    cross-validation's own minimum is erratic where there are about as many columns as rows.
    """
    if not len(strengths) or total <= 0 or dof < 2:
        return TunedRidge(np.ones(len(strengths)), 1.0, total, 0.0)
    outside = max(total - squares.sum(), 0.0) if len(strengths) < dof else 0.0
    lefts = 1 / (1 + _RATIOS * (strengths / strengths.max()) ** 2)
    heights = (np.log(lefts).sum(axis=1) - dof * np.log(outside + lefts @ squares + 1e-300)) / 2
    left = lefts[heights.argmax()]
    freedom = float(max(dof - len(left), 0) + left.sum()) / dof
    error = float(outside + left**2 @ squares) / freedom**2
    return TunedRidge(left, freedom, error, float(heights.max() - heights[0]))
