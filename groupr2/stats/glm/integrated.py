"""LOO for a row that moves the posterior too far for importance sampling alone.

Each draw is a point on a line, along which the coefficients move that row's η at least cost.
Quadrature integrates the line out, with the row and without it, so that importance sampling has
only the choice of line left to correct. Any line is valid that depends on λ alone.
"""

from collections.abc import Iterator

import numpy as np

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.cavities import cavities, cavities_pay
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import linearise

_NODES = 49
# The most densities to evaluate, and the most operations to spend on factorisations.
_CELLS, _OPERATIONS = 6e7, 1e10
# The nodes have missed the shape of a density if one has this much of it, or an end has this much.
_COARSE, _CUT_OFF = 0.55, 1e-3
# A row moves only the levels that have at most so many rows, for so many densities in all.
_SMALL_LEVEL, _LEVEL_CELLS = 30, 1e9
# Their lines are all but normal without the row, which takes fewer nodes.
_LEVEL_NODES = 25

# A row; and for each draw, given its line and the other rows: its log density, the log of the part
# of the likelihood that leaving it out removes, and a value of its η.
Integrated = tuple[int, Floats, Floats, Floats]


def integrated_rows(
    glm: Glm, rows: Ints, b: Floats, flat: Floats, logs: Floats, aux: Auxiliary, seed: int
) -> Iterator[Integrated]:
    """For as many of the first rows as can be afforded."""
    rows = rows[: int(_CELLS / (len(b) * _NODES * len(glm.y)))]
    if not len(rows) or len(b) * glm.x.size * min(glm.x.shape) > _OPERATIONS:
        return
    eta, rng = glm.eta(b, flat), np.random.default_rng([seed, 1, 2])
    roots, (means, flat_roots) = np.exp(np.clip(logs, -120, 60) / 2), glm.flat_prior
    prior_sds = roots * np.reshape(glm.scale(aux), (-1, 1))
    standard = np.hstack([b / prior_sds, (flat[:, : len(means)] - means) * flat_roots])
    for row, to_b, to_flat in zip(rows, *_lines(glm, rows, eta, roots, aux), strict=True):
        along = glm.x @ to_b.T + glm.flat @ to_flat.T
        to_standard = np.hstack([to_b / prior_sds, to_flat * flat_roots])
        prior = np.vecdot(standard, to_standard), np.vecdot(to_standard, to_standard)
        if found := _along(glm, row, eta, along, prior, aux, _NODES, rng):
            yield int(row), *found


def rows_given_the_others(
    glm: Glm, rows: Ints, b: Floats, flat: Floats, logs: Floats, aux: Auxiliary, seed: int
) -> Iterator[Integrated]:
    """The same with all the coefficients integrated out, which leaves each row's η normal."""
    if not len(rows) or not cavities_pay(glm, len(b)):
        return
    eta, rng = glm.eta(b, flat), np.random.default_rng([seed, 1, 7])
    slopes, precisions = cavities(glm, b, flat, logs, aux, rng)
    for row in rows:
        own, line = slice(row, row + 1), np.ones((1, len(b)))
        prior = slopes[row], precisions[row]
        if found := _along_or_wider(glm.take(own), 0, eta[own], line, prior, aux, _NODES, rng):
            yield int(row), *found


def rows_without_their_levels(
    glm: Glm, rows: Ints, b: Floats, flat: Floats, logs: Floats, aux: Auxiliary, seed: int
) -> Iterator[Integrated]:
    """The same, along a line that moves only the row's own small levels, and so few other rows."""
    if not (varying := glm.varying) or not len(rows):
        return
    members, rng = varying.matrix.tocsc(), np.random.default_rng([seed, 1, 6])
    sds = np.exp(np.clip(logs[:, varying.columns], -60, 60) / 2) * np.reshape(
        glm.scale(aux), (-1, 1)
    )
    effects, counts, cells = flat[:, glm.flat.shape[1] :], np.diff(members.indptr), 0
    for row in rows:
        terms = np.flatnonzero(counts[varying.index[:, row]] <= _SMALL_LEVEL)
        if not len(terms) or cells > _LEVEL_CELLS:
            continue
        levels = varying.index[terms, row]
        near = np.unique(
            np.hstack([members.indices[slice(*members.indptr[k : k + 2])] for k in levels])
        )
        few, own = glm.take(near), int(np.searchsorted(near, row))
        eta, cells = few.eta(b, flat), cells + len(near) * len(b) * _LEVEL_NODES
        z = ((varying.index[terms][:, near] == levels[:, None]) * varying.values[terms][:, near]).T
        gram, scales = (z.T * few.working(eta, aux)[1].mean(axis=1)) @ z, sds[:, terms]
        precision = np.eye(len(terms)) + scales[:, :, None] * gram * scales[:, None]
        line = np.linalg.solve(precision, (scales * z[own])[..., None])[..., 0]
        line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-300)
        prior, along = (
            (np.vecdot(effects[:, levels] / scales, line), np.ones(len(b))),
            z @ (scales * line).T,
        )
        if found := _along_or_wider(few, own, eta, along, prior, aux, _LEVEL_NODES, rng):
            yield int(row), *found


def _along_or_wider(
    glm: Glm,
    row: int,
    eta: Floats,
    along: Floats,
    prior: tuple[Floats, Floats],
    aux: Auxiliary,
    nodes: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats] | None:
    """If the nodes miss the density's shape, three times as many cover the whole prior."""
    line = glm, row, eta, along, prior, aux
    return _along(*line, nodes, rng) or _along(*line, 3 * nodes, rng, whole_prior=True)


def _along(
    glm: Glm,
    row: int,
    eta: Floats,
    along: Floats,
    prior: tuple[Floats, Floats],
    aux: Auxiliary,
    nodes: int,
    rng: np.random.Generator,
    whole_prior: bool = False,
) -> tuple[Floats, Floats, Floats] | None:
    """`prior` has the slope and the curvature of its negative log along the line. Where the other
    rows bound the line on one side only, the nodes must cover the `whole_prior`."""
    (slope, curvature), (pull, weights) = prior, glm.working(eta, aux)
    weight, left_out = glm.counted.values[row], glm.counted.left_out[row]
    # Nodes are close near the draw, and reach to the far tails of the density without the row.
    by_row, share = weights * along**2, left_out / weight
    others = curvature + np.delete(by_row, row, axis=0).sum(axis=0) + (1 - share) * by_row[row]
    narrow, wide = (others + share * by_row[row]) ** -0.5, others**-0.5
    shift = np.abs(share * pull[row] * along[row]) / others
    if whole_prior:
        wide, shift = curvature**-0.5, np.abs(slope) / curvature
    angles = np.linspace(-1, 1, nodes)[:, None] * np.arcsinh((10 * wide + shift) / (2 * narrow))
    steps = 2 * narrow * np.sinh(angles)
    rest = np.log(np.cosh(angles)) - steps * (slope + steps * curvature / 2)
    itself = np.empty_like(steps)
    for part in blocks(nodes, 8 * eta.size):
        each = glm.log_likelihood(eta[:, None] + steps[part] * along[:, None], aux)
        itself[part] = each[row] / weight
        each[row] *= 1 - share
        rest[part] += each.sum(axis=0)
    rest -= _log_sum(rest)
    density = _log_sum(rest + itself)
    if not (_resolved(np.exp(rest)) and _resolved(np.exp(rest + itself - density))):
        return None
    removed = density if left_out == 1 else _log_sum(rest + left_out * itself)
    chosen = (np.exp(rest).cumsum(axis=0) > rng.random(len(density))).argmax(axis=0)
    return density, removed, eta[row] + steps[chosen, np.arange(len(density))] * along[row]


def _log_sum(logs: Floats) -> Floats:
    """Over the first axis. SciPy's own costs several times as much on arrays this small."""
    peak = logs.max(axis=0)
    return np.asarray(peak + np.log(np.exp(logs - peak).sum(axis=0)))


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
