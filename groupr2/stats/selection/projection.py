"""The linear predictor, within a subspace, that comes nearest to each of many fitted means."""

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.selection.divergence import DIVERGENCES
from groupr2.stats.selection.reference import Targets

# In nats over all rows. Two draws of a posterior are about one nat apart for each coefficient.
TOLERANCE = 1e-4
# A direction counts if this much of a standardised column lies along it.
_RANK = 1e-7
_MOST_SHARED_STEPS, _MOST_NEWTON_STEPS, _MOST_HALVINGS = 50, 100, 60


def factorised(columns: Floats, rows: int) -> tuple[Floats, Floats, Floats]:
    """U, S as a column, and V, at the rank of standardised columns of a table of `rows` rows."""
    left, strengths, right = np.linalg.svd(columns, full_matrices=False)
    kept = strengths > _RANK * np.sqrt(rows)
    return left[:, kept], strengths[kept, None], right[kept].T


def directions(columns: Floats, rows: int) -> Floats:
    """An orthonormal basis of such columns."""
    return factorised(columns, rows)[0]


def extended(basis: Floats, columns: Floats, rows: int) -> Floats:
    """The orthonormal basis, followed by any directions that the columns add to it."""
    new = directions(columns - basis @ (basis.T @ columns), rows)
    # A second pass, since a faint direction keeps the rounding error of the first.
    return np.hstack([basis, np.linalg.qr(new - basis @ (basis.T @ new)).Q])


def padded(coordinates: Floats, basis: Floats) -> Floats:
    """The same points, in a basis that has been extended."""
    return np.pad(coordinates, ((0, basis.shape[1] - len(coordinates)), (0, 0)))


def losses(targets: Targets, eta: Floats) -> Floats:
    """For each target: the squared gaps or, but for a constant, the divergence, over all rows."""
    if targets.family.conjugate:
        return np.asarray(np.sum((targets.mean - eta) ** 2, axis=0))
    divergence = DIVERGENCES[targets.family.name]
    each = divergence(targets.mean, eta + targets.offset, targets.size, targets.aux)
    return np.asarray((targets.weight * each).sum(axis=0))


def project(
    targets: Targets,
    basis: Floats,
    start: Floats,
    tolerance: float = TOLERANCE,
    offset: Floats | float = 0.0,
) -> Floats:
    """The coordinates of each target's projection in an orthonormal basis, searched from `start`.

    Targets have much the same curvature, so conjugate gradients preconditioned by their average
    serve most of them for the price of one factorisation. Those that are left, as under
    separation, go on by Newton's method. `offset` is a part of η that is held fixed.
    """
    if targets.family.conjugate:
        return basis.T @ (targets.mean - offset)
    found, active, eta = start.copy(), np.arange(start.shape[1]), offset + basis @ start
    loss, shared = losses(targets, eta), min(basis.shape[1], _MOST_SHARED_STEPS)
    direction, last_slope, last_promise = np.zeros_like(start), np.zeros_like(start), np.inf
    for step in range(shared + _MOST_NEWTON_STEPS):
        score, weight = targets.working(eta)
        slope = basis.T @ score
        if step == 0:
            inverse = np.linalg.inv(_curvature(basis, weight.mean(axis=1)))
        if step < shared:
            steepest = inverse @ slope
            carried = np.vecdot(steepest.T, (slope - last_slope).T) / last_promise
            direction = steepest + np.maximum(carried, 0) * direction
        else:
            steepest = direction = _newton(basis, weight, slope)
        change, rise = basis @ direction, np.vecdot(direction.T, slope.T)
        length = rise / np.maximum(np.einsum("ij,ij,ij->j", weight, change, change), 1e-300)
        length, eta, lower = _descend(targets, eta, change, length, loss)
        found[:, active] += length * direction
        # A small gain alone may only mean a poor direction, so the slope must be slight too.
        promise = np.vecdot(steepest.T, slope.T)
        unsure = (promise > tolerance) & (step < shared)
        going = np.flatnonzero((loss - lower > tolerance) | unsure)
        if not len(going):
            break
        last_promise = np.maximum(promise[going], 1e-300)
        last_slope, direction, loss = slope[:, going], direction[:, going], lower[going]
        if len(going) < len(active):
            active, targets, eta = active[going], targets.take(going), eta[:, going]
    return found


def _curvature(basis: Floats, weight: Floats) -> Floats:
    """With a trace of ridge for the directions in which every row is all but certain."""
    weighted = basis * np.sqrt(weight)[:, None]
    return np.asarray(weighted.T @ weighted + (1e-12 * weight.max() + 1e-30) * np.eye(len(basis.T)))


def _newton(basis: Floats, weights: Floats, slopes: Floats) -> Floats:
    pairs = zip(weights.T, slopes.T, strict=True)
    return np.column_stack([np.linalg.solve(_curvature(basis, w), slope) for w, slope in pairs])


def _descend(
    targets: Targets, eta: Floats, change: Floats, length: Floats, loss: Floats
) -> tuple[Floats, Floats, Floats]:
    """Halve each step until it does no harm. Gives the lengths, and η and the loss after them."""
    # Where the curvature has underflowed, a step is longer than halving could mend.
    longest = 100 / np.maximum(np.abs(change).max(axis=0), 1e-100)
    length = np.clip(length, -longest, longest)
    moved = eta + length * change
    lower = losses(targets, moved)
    for _ in range(_MOST_HALVINGS):
        if not len(worse := np.flatnonzero(lower > loss + 1e-14 * np.abs(loss))):
            break
        length[worse] /= 2
        moved[:, worse] = eta[:, worse] + length[worse] * change[:, worse]
        lower[worse] = losses(targets.take(worse), moved[:, worse])
    return length, moved, lower
