"""LOO for a row that moves the posterior too far for importance sampling alone.

Each draw is a point on a line, along which the coefficients move that row's η at least cost.
Quadrature integrates the line out, with the row and without it, so that importance sampling has
only the choice of line left to correct. Any line is valid that depends on λ alone.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import linearise

_NODES = 49
# The most densities to evaluate, and the most operations to spend on factorisations.
_CELLS, _OPERATIONS = 6e7, 1e10
# The nodes have missed the shape of a density if one has this much of it, or an end has this much.
_COARSE, _CUT_OFF = 0.55, 1e-3


def integrated_rows(
    glm: Glm, rows: Ints, b: Floats, flat: Floats, logs: Floats, aux: Auxiliary, seed: int
) -> Iterator[tuple[int, Floats, Floats]]:
    """For as many of the first rows as can be afforded: the row, and for each draw its log density
    given that draw's line and the other rows, and a value of its η given the same."""
    rows = rows[: int(_CELLS / (len(b) * _NODES * len(glm.y)))]
    if not len(rows) or len(b) * glm.x.size * min(glm.x.shape) > _OPERATIONS:
        return
    eta, rng = glm.x @ b.T + glm.flat @ flat.T, np.random.default_rng([seed, 1, 2])
    roots, (means, flat_roots) = np.exp(np.clip(logs, -120, 60) / 2), glm.flat_prior
    prior_sds = roots * np.reshape(glm.scale(aux), (-1, 1))
    standard = np.hstack([b / prior_sds, (flat - means) * flat_roots])
    for row, to_b, to_flat in zip(rows, *_lines(glm, rows, eta, roots, aux), strict=True):
        along = glm.x @ to_b.T + glm.flat @ to_flat.T
        to_standard = np.hstack([to_b / prior_sds, to_flat * flat_roots])
        slope, curvature = np.vecdot(standard, to_standard), np.vecdot(to_standard, to_standard)

        # Nodes are close near the draw, and reach to the far tails of the density without the row.
        pull, weights = glm.family.working(glm.y[:, None], eta, glm.size[:, None], aux)
        by_row = weights * along**2
        others = curvature + np.delete(by_row, row, axis=0).sum(axis=0)
        narrow, wide = (others + by_row[row]) ** -0.5, others**-0.5
        reach = np.arcsinh((10 * wide + np.abs(pull[row] * along[row]) / others) / (2 * narrow))
        angles = np.linspace(-1, 1, _NODES)[:, None] * reach
        steps = 2 * narrow * np.sinh(angles)
        rest = np.log(np.cosh(angles)) - steps * (slope + steps * curvature / 2)
        itself = np.empty_like(steps)
        for node, step in enumerate(steps):
            each = glm.family.log_density(
                glm.y[:, None], eta + step * along, glm.size[:, None], aux
            )
            itself[node], each[row] = each[row], 0.0
            rest[node] += each.sum(axis=0)
        rest -= logsumexp(rest, axis=0)
        density = logsumexp(rest + itself, axis=0)
        if _resolved(np.exp(rest)) and _resolved(np.exp(rest + itself - density)):
            chosen = (rest + rng.gumbel(size=rest.shape)).argmax(axis=0)
            yield int(row), density, eta[row] + steps[chosen, np.arange(len(b))] * along[row]


def _lines(
    glm: Glm, rows: Ints, eta: Floats, roots: Floats, aux: Auxiliary
) -> tuple[Floats, Floats]:
    """The surrogate's covariances of b and γ with each row's η, shaped (rows, draws, …)."""
    surrogate = linearise(glm, eta, aux)
    x, found = surrogate.reduced.x, []
    sheared = glm.x[rows] - glm.flat[rows] @ surrogate.shear
    for part in blocks(len(roots), x.size):
        scaled, wanted = x * roots[part, None], roots[part, :, None] * sheared.T
        kernel = scaled @ scaled.mT
        # In proportion, so that vast variances cannot round it away.
        ridge = 1 + 1e-14 * np.trace(kernel, axis1=1, axis2=2)[:, None, None]
        explained = scaled.mT @ np.linalg.solve(kernel + ridge * np.eye(len(x)), scaled @ wanted)
        found.append(roots[part, :, None] * (wanted - explained))
    to_b = np.vstack(found).transpose(2, 0, 1)
    return to_b, surrogate.flat(to_b, (glm.flat[rows] @ surrogate.whitening)[:, None])


def _resolved(masses: Floats) -> bool:
    missed = ~((masses.max(axis=0) < _COARSE) & (masses[0] + masses[-1] < _CUT_OFF))
    return bool(missed.mean() < 0.01)
