"""From the caller's numbers to the small, standardised problem that an engine samples."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from groupr2.stats.arrays import Floats, Ints, blocks
from groupr2.stats.varying import Varying
from groupr2.stats.weights import Weights

_GRID, _FEWEST_STEPS = 2.0**32, 2.0**20
# Residuals below this many standard deviations of the response count as none.
EXACT = 1e-7


@dataclass(frozen=True)
class Reduced:
    """All that the likelihood needs: σ^−dof · exp(−(‖y − x·b‖² + rss) / 2σ²).

    `x` has min(dof, p) rows, however many the table had. It need not have full rank.
    """

    x: Floats
    y: Floats
    rss: float
    dof: float


@dataclass(frozen=True)
class Scaled:
    """Columns centred and scaled to sample sd 1, and what undoes that."""

    values: Floats
    mean: Floats
    sd: Floats


def standardise(columns: Floats, weights: Weights | None = None) -> Scaled:
    mean = weights.mean(columns) if weights else columns.mean(axis=0)
    values = columns - mean
    # A second pass, for columns such as timestamps whose mean dwarfs their spread.
    drift = weights.mean(values) if weights else values.mean(axis=0)
    values -= drift
    if weights:
        sd = np.sqrt(weights.variance(values))
    else:
        sd = np.sqrt(np.einsum("i...,i...->...", values, values) / (len(values) - 1))
    # Counts may all be equal, where their sizes differ. They are then left at zero.
    sd = sd + (sd == 0)
    # Rounding to 2⁻³² sd removes the last-bit noise of a change of units, which a sampler would
    # amplify into other draws.
    values *= _GRID / sd
    np.rint(values, out=values, where=~_crowded(values))
    values /= _GRID
    return Scaled(values, mean + drift, sd)


def _crowded(steps: Floats) -> NDArray[np.bool_]:
    """The columns whose sd is nearly all a few far values', such as codes for a missing one.
    Rounding would merge the other values, which are those that a Student-t fit goes by."""
    width = shortest_half(steps[:: max(1, len(steps) // 32)])
    return np.asarray((width > 0) & (width < _FEWEST_STEPS))


def shortest_half(columns: Floats) -> Floats:
    """The width of the narrowest range that holds over half of each column's values."""
    ordered, half = np.sort(columns, axis=0), len(columns) // 2
    return np.asarray((ordered[half:] - ordered[: len(ordered) - half]).min(axis=0))


class Design:
    """Standardised predictors, controls and response, with the flat-prior terms projected out.

    `weights` bear on the standardising alone, until it is `whitened`.
    """

    def __init__(
        self,
        x: Floats,
        controls: Floats,
        y: Floats,
        weights: Weights | None = None,
        varying: Varying | None = None,
    ) -> None:
        self.x, self.controls, self.y = (standardise(each, weights) for each in (x, controls, y))
        self.n, self.p = x.shape
        self.weights, self.varying = weights, varying and varying.standardised()
        # Once it is whitened: each row's precision.
        self.precision: Floats | None = None
        self._project(np.ones(self.n))

    def _project(self, ones: Floats) -> None:
        # The intercept and the controls: flat = basis · triangle.
        flat = np.column_stack([ones, self.controls.values])
        self.basis, self.triangle = np.linalg.qr(flat)
        self.dof = self.n - flat.shape[1]
        self.flat_x: Floats = self.basis.T @ self.x.values
        self.flat_y: Floats = self.basis.T @ self.y.values

    def whitened(self, precision: Floats) -> "Design":
        """With each row times the root of its weight and its precision, as least squares has it."""
        if not self.weights and (precision == 1).all():
            return self
        new, root = copy(self), np.sqrt(precision * (self.weights.values if self.weights else 1))
        new.x, new.controls, new.y = (
            replace(each, values=(each.values.T * root).T)
            for each in (self.x, self.controls, self.y)
        )
        new.precision = precision
        for cached in ("complement", "reduced"):
            vars(new).pop(cached, None)
        new._project(root)
        return new

    def projected(self, rows: slice | Ints = slice(None)) -> tuple[Floats, Floats]:
        """Rows of x and y with the intercept and the controls regressed out."""
        basis = self.basis[rows]
        return self.x.values[rows] - basis @ self.flat_x, self.y.values[rows] - basis @ self.flat_y

    @property
    def wide(self) -> bool:
        return bool(self.dof <= self.p)

    @cached_property
    def complement(self) -> Floats:
        """An n × dof orthonormal basis of what the intercept and controls leave. For wide data."""
        return np.linalg.qr(self.basis, mode="complete").Q[:, self.n - self.dof :]

    @cached_property
    def reduced(self) -> Reduced:
        counted = self.weights and self.precision is not None
        dof = self.dof + (self.weights.values.sum() - self.n if self.weights and counted else 0)
        if self.wide:
            rotation = self.complement.T
            return Reduced(rotation @ self.x.values, rotation @ self.y.values, 0.0, dof)
        # QR by row blocks: no second copy of a tall table, and each block stays in cache.
        triangle: Any = np.empty((0, self.p + 1))
        for rows in blocks(self.n, min(self.p, 64)):
            block = np.column_stack(self.projected(rows))
            triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")
        x, y = triangle[:-1, :-1].copy(), triangle[:-1, -1].copy()
        return Reduced(x, y, float(triangle[-1, -1] ** 2), dof)

    def redundant_control(self) -> int | None:
        """The first control that the intercept and the earlier controls already determine."""
        small = np.abs(np.diag(self.triangle)[1:]) < 1e-7 * np.sqrt(self.n)
        return int(small.argmax()) if small.any() else None

    def fits_exactly(self) -> bool:
        """Whether rows are left over and yet fitted with no error, which sends σ to zero."""
        reduced = self.reduced
        squares = reduced.rss
        if self.wide:
            kernel = reduced.x @ reduced.x.T
            # Nearly always no direction is spare, which a factorisation shows far sooner.
            margin = 1e-13 * max(np.trace(kernel), self.n) * np.eye(len(kernel))
            with suppress(np.linalg.LinAlgError):
                np.linalg.cholesky(kernel - margin)
                return bool(reduced.y @ reduced.y < EXACT**2 * self.n)
            strengths, directions = np.linalg.eigh(kernel)
            spare = directions[:, strengths < 1e-14 * max(strengths[-1], self.n)]
            squares = np.sum((reduced.y @ (spare if spare.size else directions)) ** 2)
        elif squares < EXACT**2 * self.n:
            # A column that the others determine, such as the last of a full set of indicators, has
            # an arbitrary direction in the QR, which may have taken up the residual.
            best = np.linalg.lstsq(reduced.x, reduced.y, rcond=1e-12)[0]
            squares += np.sum((reduced.y - reduced.x @ best) ** 2)
        return bool(squares < EXACT**2 * self.n)
