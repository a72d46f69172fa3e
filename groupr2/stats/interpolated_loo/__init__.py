"""`integrated_loo` for large tables, with a few factorisations in place of one for each draw.

It checks itself against the draws that it factorises, and declines if its error would show.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from groupr2.stats import loo
from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.design import Design
from groupr2.stats.interpolated_loo.interpolation import anchored, choose_anchors, interpolate

# The draws that are factorised: to anchor it, and then those with the greatest weights.
_ANCHORS, _INFLUENTIAL = 6, 3
# With fewer operations for each draw, or fewer draws, factorising them all is nearly as quick.
_LEAST_OPERATIONS, _FEWEST_DRAWS = 2e7, 100
# In Monte Carlo errors of the ELPD as independent draws would give it, which understates them.
_ALLOWED = 3.0


def worthwhile(design: Design, draws: int) -> bool:
    large = loo.operations(design) > _LEAST_OPERATIONS and design.p > 64
    return large and draws >= _FEWEST_DRAWS


def interpolated_loo(
    design: Design, log_variances: Floats, sigma: Floats, starts: Ints, cores: int
) -> tuple[loo.Loo, Floats] | None:
    if (found := interpolate(design, log_variances, starts, cores)) is None:
        return None
    scored = np.flatnonzero(loo.can_be_left_out(design))

    def factorised(draws: Ints) -> tuple[Floats, Floats, Floats]:
        """κ, P_ii and the held-out log densities."""
        sizes, rows_of = loo.factorise(design, log_variances[draws], cores)
        precision, residual = rows_of(slice(None))
        return sizes, precision, loo.held_out(precision[scored], residual[scored], sigma[draws])

    anchors = choose_anchors(found, _ANCHORS)
    exact_sizes, exact_precision, exact = factorised(anchors)
    sizes, rows_of = anchored(found, anchors, exact_sizes, exact_precision)
    ours = np.empty((len(scored), len(sigma)))
    influence = np.zeros(len(sigma))
    for part in blocks(*ours.shape):
        ours[part] = loo.held_out(*rows_of(scored[part]), sigma)
        influence += np.square(softmax(-ours[part], axis=1)).sum(axis=0)

    # How the ELPD from the anchors alone differs, and how well so few of them tell that.
    error = abs(np.sum(logsumexp(-exact, axis=1) - logsumexp(-ours[:, anchors], axis=1)))
    error += (ours[:, anchors] - exact).sum(axis=0).std() / np.sqrt(_ANCHORS - 3)
    # A rare draw that is far out takes over its row's weights, and no anchor need show it.
    influential = influence.argsort()[-_INFLUENTIAL:]
    before = np.concatenate([logsumexp(-ours[part], axis=1) for part in blocks(*ours.shape)])
    noise = ours.sum(axis=0).std() / np.sqrt(len(sigma))
    ours[:, influential] = factorised(influential)[2]
    after = np.concatenate([logsumexp(-ours[part], axis=1) for part in blocks(*ours.shape)])
    if not error + abs(np.sum(after - before)) < _ALLOWED * noise:
        return None
    del ours
    return loo.score(design, rows_of, sigma, cores), np.add.reduceat(sizes, starts, axis=1)
