"""Forward search: from the controls alone, add the group that lowers the loss most.

Any k columns take about k / rows off the loss by chance. So a group is judged by what it would take
off on rows that were left out, by the generalised cross-validation of a ridge regression.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.selection.crowded import is_crowded, ridge_on
from groupr2.stats.selection.projection import directions, extended, losses, padded, project
from groupr2.stats.selection.reference import Reference, Targets

# Where the loss is not quadratic, this many of the most promising groups are fitted at each step.
_FITTED = 5


def forward_search(
    reference: Reference, groups: Sequence[Ints], most: int, labels: Ints | None = None
) -> list[int]:
    """The first `most` groups, in the order that they enter. `labels` cluster the draws."""
    labels = reference.cluster_labels() if labels is None else labels
    return list(islice(_entering(reference, groups, labels), most))


def _entering(reference: Reference, groups: Sequence[Ints], labels: Ints) -> Iterator[int]:
    targets, shares = reference.clustered(labels)
    x, rows, typical = reference.x, reference.rows, reference.b.mean(axis=1)
    basis = directions(x[:, reference.controls(groups)], rows)
    start = np.tile((basis.T @ x @ typical)[:, None], len(shares))
    found = project(targets, basis, start)
    # What the basis leaves of each column.
    rest = x - basis @ (basis.T @ x)
    # Groups tie once nothing is left to predict. Those that do most in the fit then go first.
    waiting = sorted(
        range(len(groups)), key=lambda g: -np.linalg.norm(rest[:, groups[g]] @ typical[groups[g]])
    )
    while waiting:
        columns, gaps = _linearised(targets, basis, found, rest)
        dof = rows - basis.shape[1]
        promising = _ranked(reference, groups, waiting, columns, gaps * np.sqrt(shares), dof)
        tried = []
        for g in promising[: 1 if reference.family.conjugate else _FITTED]:
            wider = extended(basis, rest[:, groups[g]], rows)
            if is_crowded(reference, groups, wider.shape[1]):
                break
            fitted = project(targets, wider, padded(found, wider))
            divergence = (losses(targets, wider @ fitted) - _least(targets)) @ shares
            tried.append((divergence / (rows - wider.shape[1]) ** 2, g, wider, fitted))
        if not tried:
            waiting.remove(promising[0])
            yield from _once_crowded(reference, groups, labels, basis, promising[0], waiting)
            return
        _, g, wider, found = min(tried, key=lambda each: each[0])
        new, basis = wider[:, basis.shape[1] :], wider
        rest -= new @ (new.T @ rest)
        waiting.remove(g)
        yield g


def _once_crowded(
    reference: Reference,
    groups: Sequence[Ints],
    labels: Ints,
    basis: Floats,
    entering: int,
    waiting: list[int],
) -> Iterator[int]:
    """The rest of the search, by least squares about the full fit. A group that enters brings its
    own term, and as much of the others' as its ridge predicts."""
    members = labels[:, None] == np.unique(labels)
    # Each cluster's mean, times the root of its share.
    lost = reference.b @ (members / np.sqrt(members.sum(axis=0) * len(labels)))
    rest, dof = _weighted(reference.x, basis, reference.roots), reference.rows - basis.shape[1]
    yield entering
    while waiting:
        if len(group := groups[entering]):
            lost[group] = 0
            spreads = reference.spreads[group]
            ridge, axes, _ = ridge_on(rest[:, group], spreads, rest @ lost, reference.rows, dof)
            # This whitens: what the ridge could fit is made as small as what it could not.
            rest -= axes @ ((1 - np.sqrt(ridge.left[:, None])) * (axes.T @ rest))
        entering = _ranked(reference, groups, waiting, rest, rest @ lost, dof)[0]
        waiting.remove(entering)
        yield entering


def _ranked(
    reference: Reference,
    groups: Sequence[Ints],
    waiting: list[int],
    columns: Floats,
    gaps: Floats,
    dof: int,
) -> list[int]:
    """The waiting groups, from the one that predicts the gaps best."""
    total = float(np.vdot(gaps, gaps))

    def gain(g: int) -> float:
        if not len(group := groups[g]) or total < 1e-20 * np.vdot(reference.b, reference.b):
            return 0.0
        ridge = ridge_on(columns[:, group], reference.spreads[group], gaps, reference.rows, dof)[0]
        # The fit's own term for the group holds noise too, in step with the group's leverage.
        return round((1 - ridge.error / total) * max(ridge.freedom, 0.5), 12)

    return sorted(waiting, key=gain, reverse=True)


def _linearised(
    targets: Targets, basis: Floats, found: Floats, rest: Floats
) -> tuple[Floats, Floats]:
    """The columns and the gaps of the least squares that is nearest to the loss: a score test's."""
    eta = basis @ found
    if targets.family.conjugate:
        return rest, targets.mean - eta
    score, weights = targets.working(eta)
    weight = weights.mean(axis=1, keepdims=True) + 1e-300
    root = np.sqrt(np.maximum(weight / weight.mean(), 1e-8))
    return _weighted(rest, basis, root), score / (root * weight.mean())


def _weighted(columns: Floats, basis: Floats, root: Floats) -> Floats:
    """What the basis leaves of the columns, once each row is multiplied by its `root`."""
    basis, columns = np.linalg.qr(root * basis).Q, root * columns
    return np.asarray(columns - basis @ (basis.T @ columns))


def _least(targets: Targets) -> Floats | float:
    """The loss of matching every mean."""
    if targets.family.conjugate:
        return 0.0
    rate = np.maximum(
        targets.mean / (targets.size if targets.family.scales_with_size else 1), 1e-100
    )
    if targets.family.response == "events":
        return losses(targets, np.log(rate / np.maximum(1 - rate, 1e-100)) - targets.offset)
    return losses(targets, np.log(rate) - targets.offset)
