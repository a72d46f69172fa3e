"""Whether hazards, or odds, are proportional."""

import numpy as np

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.checks.proportional import drifts

# The least that matters: a change in the log ratio for one sd of a column, from first to last.
_DRIFT = 0.4
# Laxer than other checks, since this is the assumption that these families most often fail.
_COLUMN_LEVEL = 0.01


def drift(inspection: Inspection) -> Check | None:
    fit, family, design = inspection.fit, inspection.fit.family, inspection.fit.design
    if not family.baseline_sign or len(family.parameters) < 2:
        return None
    if fit.rows.observed.counted.values.sum() < FEWEST_ROWS:
        return None
    what = "hazards" if family.response == "times" else "odds"
    code, eta = f"{what}_not_proportional", fit.loo.eta
    baseline = np.array([fit.run.figures[name]["median"][0] for name in family.parameters])
    risk = (eta - eta.mean()) / max(eta.std(), 1e-9)
    columns = np.column_stack([design.x.values, design.controls.values, risk])
    sizes, p_values = drifts(family, fit.rows.observed, eta, fit.loo.eta_sd, baseline, columns)
    p_values[:-1] *= len(inspection.owners)
    p_values[np.abs(sizes) < _DRIFT] = 1.0
    # The columns together get no such laxity: their p-value errs low on a wide table.
    if p_values[:-1].min() >= _COLUMN_LEVEL and p_values[-1] >= LEVEL:
        return passed(code, f"There is no sign that the {what} are not proportional.")
    j = int(p_values[:-1].argmin()) if p_values[:-1].min() < _COLUMN_LEVEL else -1
    whose = quoted(inspection.owners[j]) if j >= 0 else "the predictors together"
    along, remedy = (
        "from the lowest cutpoint to the highest",
        'Fit "binomial" at each cutpoint that matters',
    )
    if what == "hazards":
        along = "from early times to late ones"
        remedy = "Censor the rows at an earlier time, or fit early and late follow-up apart"
    return failed(
        code,
        f"The {what} are not proportional: the coefficient of {whose} "
        f"{'rises' if sizes[j] > 0 else 'falls'} {along}, by about {abs(sizes[j]):.1f} for one "
        f"standard deviation. Its ratio is then only an average. {remedy}.",
    )
