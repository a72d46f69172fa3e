"""Whether a predictor gives the answer away, or the prior keeps one from being heard."""

import numpy as np
from scipy.special import betainc, ndtr

from groupr2.coding.levels import level_positions
from groupr2.errors import quoted
from groupr2.schemas.checks import Check
from groupr2.stats.checks.least_squares import lost_signal
from groupr2.stats.checks.order import ranks
from worker.fitting.checks.evidence import LEVEL, Evidence, failed, listed, passed

# The least that matters: a correlation with the response, a ratio of σs, and a miss in units of σ.
_NEARLY, _LOST, _MISSED = 0.995, 1.02, 0.5
# A reference level of a row or two cannot give strong proof, and is where the coding matters most.
_REFERENCE_LEVEL = 0.01


def nearly_the_response(evidence: Evidence) -> Check:
    code, design = "predictor_is_response", evidence.fit.design
    y, columns = design.y.values, [*design.x.values.T, *design.controls.values.T]
    linear = np.abs(np.append(y @ design.x.values, y @ design.controls.values)) / (design.n - 1)
    closest, ranked = linear.copy(), ranks(y)
    # Ranks find the response on another scale, such as its log. A few rows can agree by chance.
    for j in np.argsort(-linear)[: 3 if design.n >= 20 else 0]:
        closest[j] = max(linear[j], abs(np.corrcoef(ranked, ranks(columns[j]))[0, 1]))
    j = int(closest.argmax())
    by_chance = len(columns) * betainc(design.n / 2 - 1, 0.5, max(1 - closest[j] ** 2, 0.0))
    if closest[j] < _NEARLY or by_chance >= LEVEL:
        return passed(code, "No predictor is nearly the response.")
    return failed(
        code,
        f"Column {quoted(evidence.owners[j])} is nearly the response: their "
        f"{'rank ' if linear[j] < _NEARLY else ''}correlation is {closest[j]:.4f} in size. If it "
        "is computed from the response, or is not known before it, leave it out.",
    )


def shrunk_away(evidence: Evidence) -> Check | None:
    code, design = "signal_shrunk_away", evidence.fit.design
    if design.wide:
        return None
    best, b = evidence.least_squares, evidence.coefficients[: design.p]
    if not lost_signal(design, best, b, evidence.sigma).exceeds(_LOST, LEVEL):
        return passed(code, "Least squares finds no clear signal that the fit lacks.")
    gaps = np.abs(best.b - b)
    names = [evidence.owners[j] for j in np.argsort(-gaps) if gaps[j] >= gaps.max() / 2]
    return failed(
        code,
        f"The prior has shrunk away a signal: least squares gives σ {best.sigma * design.y.sd:.3g}"
        f" where this fit has {evidence.sigma * design.y.sd:.3g}, and differs most on "
        f"{listed(list(dict.fromkeys(names)))}. Centre a column before squaring it, or use a "
        "spline; give nearly equal columns as one of them and their difference; or choose a prior "
        "that allows a higher R².",
    )


def reference_level(evidence: Evidence) -> Check | None:
    """Any other level has a column with which to stand apart, but the reference can do so only if
    all the others move. So the mark of that coding is reference rows that the fit plainly misses.
    """
    code, fit = "reference_level_matters", evidence.fit
    # With two levels, either coding gives the same contrast.
    shrunk = [
        (v.name, v.levels)
        for v in fit.order.coding.variables
        if v.group is not None and v.levels and len(v.levels) > 2 and not v.symmetric
    ]
    if not shrunk:
        return None
    scaled, misses = fit.design.y, []
    for name, levels in shrunk:
        rows = level_positions(fit.table[name], levels) == 0
        miss = abs(np.mean(scaled.values[rows] - evidence.fitted[rows])) / evidence.sigma
        if miss >= _MISSED and len(shrunk) * ndtr(-miss * np.sqrt(rows.sum())) < _REFERENCE_LEVEL:
            misses.append((miss, name, levels[0], rows))
    if not misses:
        return passed(code, "No reference level is deciding the answer.")
    _, name, level, rows = max(misses, key=lambda each: each[0])
    predicted = scaled.mean + scaled.sd * evidence.fitted[rows].mean()
    return failed(
        code,
        f"The reference level of {quoted(name)} is deciding the answer: the {rows.sum()} row(s) at "
        f"{quoted(level)} average {fit.y[rows].mean():.4g} but are fitted as {predicted:.4g}, "
        'since a reference has no coefficient of its own. Set level_coding to "symmetric".',
    )
