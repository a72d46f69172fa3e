"""Whether the prior, or a few rows, keep a predictor from being heard."""

import numpy as np
from scipy.special import ndtr

from groupr2.coding.encode import encode
from groupr2.coding.levels import level_positions
from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, listed, passed
from groupr2.fitting.checks.inspection import LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.checks.least_squares import lost_signal
from groupr2.stats.checks.shape import trend
from groupr2.stats.glm.resistant import far_cells

# The least that matters: a ratio of σs, and a miss in units of σ.
_LOST, _MISSED = 1.02, 0.5
# And a share of the residuals' variance.
_TREND = 0.05
# A reference level of a row or two cannot give strong proof, and is where the coding matters most.
_REFERENCE_LEVEL = 0.01


def shrunk_away(inspection: Inspection) -> Check | None:
    code, design = "signal_shrunk_away", inspection.linear
    if design.wide:
        return None
    best, (b, sigma) = inspection.least_squares, inspection.fit_of_linear
    if not lost_signal(design, best, b, sigma).exceeds(_LOST, LEVEL):
        return passed(code, "Least squares finds no clear signal that the fit lacks.")
    gaps = np.abs(best.b - b)
    names = [inspection.owners[j] for j in np.argsort(-gaps) if gaps[j] >= gaps.max() / 2]
    finding = inspection.least_squares_in_words()
    return failed(
        code,
        f"The prior has shrunk away a signal: least squares {finding}, and differs most on "
        f"{listed(list(dict.fromkeys(names)))}. Centre a column before squaring it, or use a "
        "spline; give nearly equal columns as one of them and their difference; or choose a prior "
        "that allows a higher R².",
    )


def far_values(inspection: Inspection) -> Check | None:
    """Heavy tails resist only so many far rows: past that, the posterior prefers to fit them."""
    code, fit = "far_values_decide", inspection.fit
    if not fit.family.resists_outliers:
        return None
    # In their own units: centring on the mean of a column with 1e20 in it merges the other rows.
    x = encode(fit.order.coding, fit.table)
    far = far_cells(x)
    if not len(columns := np.flatnonzero(far[~inspection.set_aside].any(axis=0))):
        return None
    trends = [trend(inspection.residual_by_row[~far[:, j]], x[~far[:, j], j]) for j in columns]
    found, j = min(zip(trends, columns, strict=True), key=lambda each: each[0].p_value)
    if not found.exceeds(_TREND, LEVEL / len(columns)):
        return passed(code, "No column's far values overrule its other rows.")
    farthest = fit.rows.positions[np.abs(x[:, j] - np.median(x[:, j])).argmax()]
    return failed(
        code,
        f"The {far[:, j].sum()} far value(s) of {quoted(inspection.owners[j])} decide its "
        f"coefficient against the other rows: among those, it explains {found.size:.0%} of the "
        f"residuals' variance. The farthest is in row {farthest}, "
        "counted from 0. Correct or drop them if they are errors or codes for a missing value. If "
        "they are sound, the effect is not straight: transform the column, or use a spline.",
    )


def reference_level(inspection: Inspection) -> Check | None:
    """Any other level has a column with which to stand apart, but the reference can do so only if
    all the others move. So the mark of that coding is reference rows that the fit plainly misses.
    """
    code, fit = "reference_level_matters", inspection.fit
    # With two levels, either coding gives the same contrast.
    shrunk = [
        (v.name, v.levels)
        for v in fit.order.coding.variables
        if v.group is not None and v.levels and len(v.levels) > 2 and not v.symmetric
    ]
    if not shrunk:
        return None
    scaled, errors, misses = fit.design.y, inspection.errors, []
    for name, levels in shrunk:
        rows = level_positions(fit.table[name], levels) == 0
        miss = abs(np.mean(errors[rows]))
        if miss >= _MISSED and len(shrunk) * ndtr(-miss * np.sqrt(rows.sum())) < _REFERENCE_LEVEL:
            misses.append((miss, name, levels[0], rows))
    if not misses:
        return passed(code, "No reference level is deciding the answer.")
    _, name, level, rows = max(misses, key=lambda each: each[0])
    predicted = fit.family.mean(inspection.fitted, inspection.size)[rows].mean()
    if fit.family.identity_link:
        predicted = scaled.mean + scaled.sd * predicted
    how = f"average {fit.y[rows].mean():.4g} but are fitted as {predicted:.4g}"
    if fit.family.baseline_sign or fit.order.coding.offset:
        how = "are fitted poorly"
    return failed(
        code,
        f"The reference level of {quoted(name)} is deciding the answer: the {rows.sum()} row(s) at "
        f"{quoted(level)} {how}, "
        'since a reference has no coefficient of its own. Set level_coding to "symmetric".',
    )
