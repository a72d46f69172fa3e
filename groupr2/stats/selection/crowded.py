"""Projection onto so many columns that they could imitate by chance what is left out.

The kept columns start from each draw's own coefficients. They take over only as much of the other
columns' term as a ridge regression finds that they predict.
"""

from collections.abc import Sequence

import numpy as np

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.selection.divergence import widened_sigma
from groupr2.stats.selection.projection import directions, factorised, project
from groupr2.stats.selection.reference import Reference
from groupr2.stats.tuned_ridge import TunedRidge, tuned_ridge

# With this many columns for a row, least squares adds a third to a submodel's error on new rows.
_MOST_COLUMNS_A_ROW = 0.25


def is_crowded(reference: Reference, groups: Sequence[Ints], rank: int) -> bool:
    """Whether a submodel of this rank is. Controls are never shrunk, so they only use up rows."""
    controls = min(len(reference.controls(groups)), reference.rows)
    return rank - controls > _MOST_COLUMNS_A_ROW * (reference.rows - controls)


def ridge_on(
    columns: Floats, spreads: Floats, gaps: Floats, rows: int, dof: int
) -> tuple[TunedRidge, Floats, Floats]:
    """One ridge for all the columns of `gaps`; its directions, and the coefficients that make each.

    `spreads` are in proportion to the coefficients' prior sds.
    """
    spreads = spreads / spreads.max()
    axes, strengths, right = factorised(columns * spreads, rows)
    squares = np.sum((axes.T @ gaps) ** 2, axis=1)
    ridge = tuned_ridge(strengths[:, 0], squares, float(np.vdot(gaps, gaps)), dof)
    return ridge, axes, spreads[:, None] * right / strengths.T


def with_ridge(reference: Reference, controls: Ints, columns: Ints) -> NamedDraws:
    """Every draw projected onto `columns`, among which are the `controls`."""
    x, rows, shrunk = reference.x, reference.rows, np.setdiff1d(columns, controls)
    weighted, lost = reference.roots * x, reference.b.copy()
    lost[columns] = 0
    basis, strengths, right = factorised(weighted[:, controls], rows)
    along = basis.T @ weighted
    rest = weighted - basis @ along
    gaps = rest @ lost
    ridge, axes, making = ridge_on(
        rest[:, shrunk], reference.spreads[shrunk], gaps, rows, rows - len(along)
    )
    taken = (1 - ridge.left[:, None]) * (axes.T @ gaps)
    lost[shrunk] = -making @ taken
    lost[controls] = -right @ (along @ lost / strengths)
    # As they would be on new rows, since the ridge may still match these ones closely.
    gaps = (gaps - axes @ taken) / (ridge.freedom * reference.roots)
    b = reference.b - lost
    if reference.family.conjugate:
        sigma = widened_sigma(
            reference.aux["sigma"], np.sum(gaps**2, axis=0) * reference.precision / rows
        )
        return reference.named(b, {"sigma": sigma})
    return _recalibrated(reference, controls, b, gaps)


def _recalibrated(reference: Reference, controls: Ints, b: Floats, gaps: Floats) -> NamedDraws:
    """Under a link, a term that is left out also moves the intercept and flattens the slopes."""
    x, typical, shapes = reference.x, b.mean(axis=1), []
    free = np.column_stack([x[:, controls], x @ reference.b.mean(axis=1) - gaps.mean(axis=1)])
    basis = directions(free, reference.rows)
    making = np.linalg.pinv(basis.T @ free)
    for part in reference.parts:
        targets, offset = reference.targets(part), x @ reference.b[:, part] - gaps[:, part]
        found = project(targets, basis, np.zeros((len(basis.T), len(offset.T))), offset=offset)
        moves = making @ found
        b[:, part] += typical[:, None] * moves[-1]
        b[controls, part] += moves[:-1]
        if "shape" in targets.aux:
            shapes.append(targets.shape_at(offset + basis @ found))
    return reference.named(b, {"shape": np.concatenate(shapes)} if shapes else {})
