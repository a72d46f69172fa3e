"""A scan of the posterior along one path in the variances, for a valley that chains may miss."""

import numpy as np
from scipy.special import logsumexp, softmax

from groupr2.engines.gibbs.model import TOTALS
from groupr2.engines.gibbs.modes.profile import find_modes
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior
from groupr2.stats.whitening import whitened

# The path holds the shares, and so knows a mode's mass only very roughly.
_LEAST_MASS = 1e-7
# Past this sum of squares, rounding hides the weak directions from an eigendecomposition.
_MOST_SQUARES = 1e14


def outer_peaks(reduced: Reduced, prior: Prior, far: Floats) -> tuple[float, float] | None:
    """The least and the greatest log τ² of the peaks on the way from τ² = 1 to log λ² of `far`.

    None if there is no far peak behind a valley. The path adds ever more of the far variances to
    even ones, so that one eigendecomposition gives the likelihood all along it.
    """
    x, y, end = reduced.x, reduced.y, float(logsumexp(far))
    even = np.full(prior.p, 1 / prior.p)
    white = whitened(x, even, np.column_stack([x * np.sqrt(softmax(far)), y]))[1]
    x, y = white[:, :-1], white[:, -1]
    if np.log(np.vdot(x, x) / _MOST_SQUARES) + end > 0:
        return 0.0, end
    strengths, directions = np.linalg.eigh(x @ x.T)
    on_path = (TOTALS >= 0) & (max(end, 0) + 3 >= TOTALS)
    totals = TOTALS[on_path]
    spread = 1 + np.expm1(totals)[:, None] * np.maximum(strengths, 0.0)
    squares = ((y @ directions) ** 2 / spread).sum(axis=1) + reduced.rss
    profile = np.full(len(TOTALS), -np.inf)
    profile[on_path] = prior.a1 * totals - (prior.a1 + prior.a2) * np.logaddexp(0, totals)
    profile[on_path] -= (np.log(spread).sum(axis=1) + reduced.dof * np.log(squares)) / 2
    near, *others = find_modes(profile)
    peaks = [mode.peak for mode in others if mode.mass > _LEAST_MASS]
    return (near.peak, peaks[-1]) if peaks else None
