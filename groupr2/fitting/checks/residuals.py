"""Whether the LOO residuals have the shape that the model assumes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.arrays import Floats
from groupr2.stats.checks import shape

# The least that matters, however clear: a share of the residuals' variance, a ratio of their sds,
# and a gain in log likelihood for each row, about that of a t with 7 degrees of freedom.
_CURVE, _FAN, _TAILS = 0.03, 1.4, 0.02


def curve(inspection: Inspection) -> Check | None:
    if len(inspection.residual) < FEWEST_ROWS:
        return None
    code = "residuals_curve"
    by_fitted, column, by_column = _search(inspection, shape.curvature, _CURVE)
    # With one strong predictor the two curves are the same, and a column is the easier to mend.
    if column is not None and by_column >= by_fitted / 2:
        return failed(
            code,
            f"The residuals curve against {quoted(column)}: a curve explains {by_column:.0%} of "
            "their variance. Add a spline or a centred square of that column, or transform it.",
        )
    if by_fitted:
        remedy = "Transform the response, as by a log, or add splines or interactions."
        if not inspection.fit.family.identity_link:
            remedy = "Add splines or interactions, or take the logs of skewed columns."
        return failed(
            code,
            f"The residuals curve against the fitted values: a curve explains {by_fitted:.0%} of "
            f"their variance. {remedy}",
        )
    return passed(code, "The residuals show no curve.")


def fan_out(inspection: Inspection) -> Check | None:
    if np.sum(inspection.known & ~inspection.filled) < FEWEST_ROWS:
        return None
    code = "residuals_fan_out"
    by_fitted, column, by_column = _search(
        inspection, shape.fanning, np.log(_FAN), inspection.filled
    )
    if column is not None and abs(by_column) > 1.25 * abs(by_fitted):
        size, against = by_column, quoted(column)
        remedy = "Transform the response, or fit the low-noise and the high-noise rows apart."
    elif by_fitted:
        size, against, y = by_fitted, "the fitted values", inspection.fit.y
        remedy = "Transform the response" + (", as by a log or a square root" if size > 0 else "")
        if size > 0 and y.min() >= 0 and (y == np.rint(y)).all():
            remedy += '; or, if it is a count, set family to "negative_binomial"'
        if size > 0 and y.min() > 0:
            remedy += '; or, for an amount, set family to "gamma"'
        remedy += "."
    else:
        return passed(code, "The residuals have an even spread.")
    return failed(
        code,
        f"The residuals fan out: their spread changes about {np.exp(abs(size)):.1f}-fold with "
        f"{against}, so intervals are too wide for some rows and too narrow for others. {remedy}",
    )


def heavy_tails(inspection: Inspection) -> Check | None:
    code, fit = "heavy_tails", inspection.fit
    whole = ~inspection.filled[inspection.known]
    if whole.sum() < FEWEST_ROWS or "nu" in fit.family.parameters:
        return None
    # From the PIT, since with few rows even a right model's LOO residuals follow a t.
    scores = ndtri(np.clip(fit.loo.pit[inspection.known], 1e-15, 1 - 1e-15))
    # That has no digits left in the far tails.
    scores = np.where(np.abs(scores) > 7.9, inspection.residual, scores)
    if not shape.heavy_tails(scores[whole]).exceeds(_TAILS, LEVEL):
        return passed(code, "The residuals do not have heavy tails.")
    worst = int(np.abs(whole * inspection.residual).argmax())
    row = fit.rows.positions[inspection.known][worst]
    return failed(
        code,
        f"The residuals have heavy tails: row {row}, counted from 0, "
        f"lies {abs(inspection.residual[worst]):.1f} standard deviations from its prediction. Look "
        'for errors in such rows, or set family to "student_t".',
    )


def _search(
    inspection: Inspection,
    test: Callable[[Floats, Floats], tuple[Floats, Floats]],
    least: float,
    but: NDArray[np.bool_] | bool = False,
) -> tuple[float, str | None, float]:
    """A pattern's size against the fitted values, the column that shows it most, and its size
    there. A size is 0 unless the pattern is both clear and at least `least`."""
    design, used = inspection.fit.design, inspection.known & ~(inspection.far_and_aside | but)
    rows = slice(None) if used.all() else used
    parts = (inspection.fitted[:, None], design.x.values, design.controls.values)
    sizes, p_values = np.hstack(
        [test(inspection.residual_by_row[rows], part[rows]) for part in parts]
    )
    if inspection.effective_parameters > inspection.most_parameters_a_row * design.n:
        p_values[0] = 1.0
    p_values[1:] *= len(inspection.owners)
    sizes[(p_values >= LEVEL) | (np.abs(sizes) < least)] = 0.0
    j = int(np.abs(sizes[1:]).argmax())
    return float(sizes[0]), inspection.owners[j] if sizes[1 + j] else None, float(sizes[1 + j])
