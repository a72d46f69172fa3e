"""Where a far mode may be: the variances under which nothing that the data show is shrunk.

A signal in the difference of nearly equal columns needs vast coefficients. Between the variances
that allow those and the ordinary ones lies a valley, where the prior pays for no gain in fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.linalg.lapack import dtrcon
from scipy.special import fdtrc

from groupr2.engines.gibbs.modes.combinations import weak_combinations
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior

# A combination of standardised columns with a smaller sd than this is lost to rounding in x′x.
RESOLUTION = 1e-7
# Gains in log likelihood: one worth a look, and one that chance does not give.
_SIGNAL, _CLEAR_SIGNAL = 4.5, 23.0


@dataclass(frozen=True)
class Starts:
    log_variances: list[Floats]
    # The columns of a combination that holds a signal, and is too fine for the samplers to see.
    unresolved: list[int]


def far_starts(reduced: Reduced, prior: Prior) -> Starts:
    if len(reduced.y) == prior.p < reduced.dof:
        return _least_squares(reduced)
    x, y, floor = reduced.x, reduced.y, 1 / prior.p
    kernel = x @ x.T
    # With p > n every column together can interpolate, which is one mode. Another has a few
    # columns at their least-squares values, beside the rest as they ordinarily are.
    strengths = np.linalg.eigvalsh(kernel)
    weakest = strengths[strengths > RESOLUTION**2 * max(strengths[-1], len(y))].min(initial=len(y))
    starts, unresolved = [np.full(prior.p, np.log(10 / weakest))], []
    ordinary = cho_factor(np.eye(len(y)) + floor * kernel)
    residual = cho_solve(ordinary, y)
    variances, noise = np.full(prior.p, floor), residual @ y / len(y)
    for columns, weights in weak_combinations(x, prior):
        feature = x[:, columns] @ weights
        precision, pull = feature @ cho_solve(ordinary, feature), feature @ residual
        if (spread := np.sqrt(feature @ feature / len(y))) < 1e-9:
            continue
        left = max(noise - pull**2 / precision / len(y), 1e-12 * noise)
        gain = len(y) / 2 * np.log(noise / left)
        if spread > RESOLUTION and gain > _SIGNAL:
            needed = (weights * pull / precision) ** 2 / left
            variances[columns] = np.maximum(variances[columns], needed)
        elif gain > _CLEAR_SIGNAL:
            unresolved = sorted(columns[np.abs(weights) > 0.1].tolist())
    return Starts(starts + [np.log(variances)] * bool(variances.max() > floor), unresolved)


def _least_squares(reduced: Reduced) -> Starts:
    x, y, unresolved = reduced.x, reduced.y, []
    # The rows' total weight, which is their number unless they are weighted.
    weight = max(np.vecdot(x.T, x.T).max(), 1.0)
    spare, noise = reduced.dof - len(y), reduced.rss / (reduced.dof - len(y))
    if not np.tril(x, -1).any() and dtrcon(x)[0] > 10 * RESOLUTION:
        b = solve_triangular(x, y)
    else:
        left, strengths, right = np.linalg.svd(x)
        along, fine = y @ left, strengths < RESOLUTION * np.sqrt(weight)
        b = (along[~fine] / strengths[~fine]) @ right[~fine]
        if fine.any() and fdtrc(fine.sum(), spare, np.mean(along[fine] ** 2) / noise) < np.exp(
            -_CLEAR_SIGNAL
        ):
            weights = np.abs(along[fine] @ right[fine])
            unresolved = np.flatnonzero(weights > 0.1 * weights.max()).tolist()
    return Starts([np.log(b**2 / noise + 1 / weight)], unresolved)
