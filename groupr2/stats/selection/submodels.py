"""Every draw projected onto some of the groups, as draws that predict like a fit's.

Where the columns that are kept do not fix their coefficients, as when they outnumber the rows, the
projection is the one nearest to the draw's own. So projecting onto all the groups changes nothing.
With `ridge`, a submodel that has many columns for its rows is projected as in `crowded`.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.families import Auxiliary
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.selection.crowded import is_crowded, with_ridge
from groupr2.stats.selection.divergence import widened_sigma
from groupr2.stats.selection.projection import (
    TOLERANCE,
    directions,
    extended,
    factorised,
    padded,
    project,
)
from groupr2.stats.selection.reference import Reference


def onto(
    reference: Reference,
    groups: Sequence[Ints],
    kept: Sequence[int],
    tolerance: float = 1e-10,
    ridge: bool = False,
) -> NamedDraws:
    """The controls and the groups that are `kept`. The others' coefficients are zero."""
    columns = np.concatenate([reference.controls(groups), *(groups[g] for g in kept)])
    basis = directions(reference.x[:, columns], reference.rows)
    if ridge and is_crowded(reference, groups, basis.shape[1]):
        return with_ridge(reference, reference.controls(groups), columns)
    found, aux = _projected(reference, basis, basis.T @ reference.x @ reference.b, tolerance)
    return _draws(reference, columns, basis.T @ reference.x[:, columns], found, aux)


def along_path(
    reference: Reference, groups: Sequence[Ints], order: Sequence[int], ridge: bool = False
) -> Iterator[NamedDraws]:
    """The controls alone, and then with each further group of `order`."""
    x, columns = reference.x, reference.controls(groups)
    basis = directions(x[:, columns], reference.rows)
    coordinates = basis.T @ x
    found = coordinates @ reference.b
    for added in (columns[:0], *(groups[g] for g in order)):
        basis, columns = extended(basis, x[:, added], reference.rows), np.append(columns, added)
        if ridge and is_crowded(reference, groups, basis.shape[1]):
            yield with_ridge(reference, reference.controls(groups), columns)
            continue
        coordinates = np.vstack([coordinates, basis[:, len(coordinates) :].T @ x])
        found, aux = _projected(reference, basis, padded(found, basis), TOLERANCE)
        yield _draws(reference, columns, coordinates[:, columns], found, aux)


def without_each(reference: Reference, groups: Sequence[Ints]) -> Iterator[NamedDraws]:
    """All the columns but each group's in turn, from one factorisation x = basis·S·Vᵀ."""
    basis, strengths, v = factorised(reference.x, reference.rows)
    whole = strengths * (v.T @ reference.b)
    for group in groups:
        # The other columns' VᵀV is I less the group's. Where that leaves nothing, a direction goes.
        _, held, axes = np.linalg.svd(v[group], full_matrices=False)
        left = 1 - held**2
        gone = left < 1e-10
        found, aux = _without(reference, basis, whole, axes[gone].T / strengths)
        needed = (found - whole) / strengths + v[group].T @ reference.b[group]
        stretch = np.where(gone, 0, 1 / np.maximum(left, 1e-10)) - 1
        b = reference.b + v @ (needed + axes.T @ (stretch[:, None] * (axes @ needed)))
        b[group] = 0
        yield reference.named(b, aux)


def _without(
    reference: Reference, basis: Floats, whole: Floats, lost: Floats
) -> tuple[Floats, Auxiliary]:
    """The draws, at `whole` in the basis, projected so as to have nothing along `lost`."""
    if not lost.size:
        return whole, reference.aux
    if reference.family.conjugate:
        lost = np.linalg.qr(lost).Q
        gaps = lost.T @ whole
        return whole - lost @ gaps, _noisier(reference, gaps)
    kept = np.linalg.qr(lost, mode="complete").Q[:, lost.shape[1] :]
    found, aux = _projected(reference, basis @ kept, kept.T @ whole, TOLERANCE)
    return kept @ found, aux


def _projected(
    reference: Reference, basis: Floats, start: Floats, tolerance: float
) -> tuple[Floats, Auxiliary]:
    """Each draw's coordinates in the basis, and the auxiliary parameters to go with them."""
    family, found, shapes = reference.family, np.empty_like(start), []
    if family.conjugate:
        found = basis.T @ reference.eta
        return found, _noisier(reference, reference.eta - basis @ found)
    for part in reference.parts:
        targets = reference.targets(part)
        found[:, part] = project(targets, basis, start[:, part], tolerance)
        if "shape" in targets.aux:
            shapes.append(targets.shape_at(basis @ found[:, part]))
    return found, {"shape": np.concatenate(shapes)} if shapes else {}


def _noisier(reference: Reference, gaps: Floats) -> Auxiliary:
    squared_gap = np.sum(gaps**2, axis=0) * reference.precision / reference.rows
    return {"sigma": widened_sigma(reference.aux["sigma"], squared_gap)}


def _draws(
    reference: Reference, columns: Ints, coordinates: Floats, found: Floats, aux: Auxiliary
) -> NamedDraws:
    """The least change of the columns' coefficients that brings them to `found`.

    `coordinates` are the columns' own in the same basis.
    """
    b, kept = np.zeros_like(reference.b), reference.b[columns]
    q, r = np.linalg.qr(coordinates.T)
    b[columns] = kept + q @ solve_triangular(r, found - coordinates @ kept, trans="T")
    return reference.named(b, aux)
