"""How well the shrunk columns predict each control, and what shrinking them has done to it.

A control takes up whatever the prior denies to the columns that predict it. The residuals then
still follow the control's own prediction, as in double machine learning (Chernozhukov and others
2018). That prediction never sees the response, so however poor it is, it makes no false alarm.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, ndtr

from groupr2.stats.arrays import Floats
from groupr2.stats.checks.shape import Departure
from groupr2.stats.design import Design
from groupr2.stats.tuned_ridge import tuned_ridge

# The chance of taking a column that predicts nothing, and the log likelihood that a ridge must add.
_LEVEL, _LEAST_EVIDENCE = 0.01, 3.0
_MOST_COLUMNS = 10
# Few draws cannot show that a score's variance is any smaller than this.
_LEAST_VARIANCE = 0.25


@dataclass(frozen=True)
class Predicted:
    """Of a control, once the other controls are regressed out of it."""

    control: int
    r2: float
    residual: Floats
    # The columns that predict it, best first. Empty if it takes many.
    columns: list[int]


def predicted_controls(design: Design) -> Iterator[Predicted]:
    """By a few columns, and then by a ridge regression on them all."""
    x, dof = design.x.values, design.n - 1
    own = design.basis @ np.linalg.pinv(design.triangle, rcond=1e-7).T[:, 1:]
    own /= np.linalg.norm(own, axis=0)
    wide = design.p > design.n
    squares, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
    kept = squares > 1e-10 * squares[-1]
    strengths, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    for control, values in enumerate(own.T):
        columns, residual = _few_columns(x, values)
        along = residual @ vectors if wide else residual @ x @ vectors / strengths
        error = float(residual @ residual)
        ridge = tuned_ridge(strengths, along**2, error, dof)
        if ridge.evidence > _LEAST_EVIDENCE:
            fitted = (1 - ridge.left) * along
            residual = residual - (
                vectors @ fitted if wide else x @ (vectors @ (fitted / strengths))
            )
            columns, error = columns if error - ridge.error < 0.1 else [], ridge.error
        yield Predicted(control, 1 - error, residual, columns)


def _few_columns(x: Floats, values: Floats) -> tuple[list[int], Floats]:
    """Forward selection, for as long as the best column is better than chance would give."""
    (n, p), columns, residual = x.shape, list[int](), values
    while len(columns) < min(_MOST_COLUMNS, n // 4) and residual @ residual > 1e-12:
        best = int(np.abs(residual @ x).argmax())
        chosen = x[:, [*columns, best]]
        less = values - chosen @ np.linalg.lstsq(chosen, values)[0]
        left = min(less @ less / (residual @ residual), 1.0)
        if p * betainc((n - len(columns)) / 2 - 1, 0.5, left) > _LEVEL:
            break
        columns, residual = [*columns, best], less
    return columns, residual


def shift(flat: Floats, found: Predicted, scores: Floats, weights: Floats) -> Departure:
    """How far the control's coefficient would move were its prediction not shrunk, and a p-value.

    `flat` has the intercept and the controls. Scores and weights are shaped (draws, rows).
    """
    weight, column = weights.mean(axis=0), flat[:, 1 + found.control]
    root = np.sqrt(weight)

    def left_by(columns: Floats) -> Floats:
        fitted = np.linalg.lstsq(root[:, None] * columns, root * found.residual)[0]
        return np.asarray(found.residual - columns @ fitted)

    direction, instrument = left_by(flat), left_by(np.delete(flat, 1 + found.control, axis=1))
    along = scores @ direction
    # Each draw's is standard normal if the prior is right, so their mean has the variance that
    # they lack among themselves.
    z = along / np.sqrt(weights @ direction**2 + 1e-300)
    clear = abs(z.mean()) / np.sqrt(max(1 - z.var(), _LEAST_VARIANCE))
    return Departure(float(along.mean() / (instrument * weight @ column)), float(2 * ndtr(-clear)))
