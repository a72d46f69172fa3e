"""Forward search: from the controls alone, add the group that lowers the loss most."""

from collections.abc import Sequence

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.selection.projection import directions, extended, losses, padded, project
from groupr2.stats.selection.reference import Reference, Targets

# Where the loss is not quadratic, this many of the most promising groups are fitted at each step.
_FITTED = 5


def forward_search(
    reference: Reference, groups: Sequence[Ints], most: int, labels: Ints | None = None
) -> list[int]:
    """The first `most` groups, in the order that they enter. `labels` cluster the draws."""
    targets, shares = reference.clustered(reference.cluster_labels() if labels is None else labels)
    x, rows, typical = reference.x, reference.rows, reference.b.mean(axis=1)
    basis = directions(x[:, reference.controls(groups)], rows)
    start = np.tile((basis.T @ x @ typical)[:, None], len(shares))
    found = project(targets, basis, start)
    # What the basis leaves of each column.
    rest = x - basis @ (basis.T @ x)
    # Groups tie once the rows are matched exactly. Those that do most in the fit then go first.
    waiting = sorted(
        range(len(groups)), key=lambda g: -np.linalg.norm(rest[:, groups[g]] @ typical[groups[g]])
    )
    chosen: list[int] = []
    unit = 0.0
    while waiting and len(chosen) < most:
        gains = _gains(targets, basis, found, rest, [groups[g] for g in waiting], rows) @ shares
        unit = unit or gains.max() or 1.0
        promising = np.argsort(-np.round(gains / unit, 12), kind="stable")
        tried = []
        for at in promising[: 1 if reference.family.conjugate else _FITTED]:
            wider = extended(basis, rest[:, groups[waiting[at]]], rows)
            fitted = project(targets, wider, padded(found, wider))
            tried.append((losses(targets, wider @ fitted) @ shares, at, wider, fitted))
        _, at, wider, found = min(tried, key=lambda each: each[0])
        new, basis = wider[:, basis.shape[1] :], wider
        rest -= new @ (new.T @ rest)
        chosen.append(waiting.pop(at))
    return chosen


def _gains(
    targets: Targets, basis: Floats, found: Floats, rest: Floats, groups: list[Ints], rows: int
) -> Floats:
    """What each group would take off each target's loss, were that quadratic: a score test."""
    eta = basis @ found
    if targets.family.conjugate:
        gaps = targets.mean - eta
    else:
        score, weights = targets.family.working(targets.mean, eta, targets.size, targets.aux)
        weight = weights.mean(axis=1, keepdims=True) + 1e-300
        root = np.sqrt(np.maximum(weight / weight.mean(), 1e-8))
        weighted = np.linalg.qr(root * basis).Q
        rest, gaps = root * rest, score / root
        rest -= weighted @ (weighted.T @ rest)
    return np.array(
        [np.sum((directions(rest[:, group], rows).T @ gaps) ** 2, axis=0) for group in groups]
    )
