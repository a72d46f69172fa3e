"""Whether the groups add anything to a prediction."""

import numpy as np

from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import Inspection
from groupr2.fitting.replies import estimate
from groupr2.schemas.checks import Check
from groupr2.stats.checks.baseline import gaussian_baseline, laplace_baseline
from groupr2.stats.loo import can_be_left_out

# The least gain in ELPD that counts. Noise often gains less, with a standard error smaller still.
_LEAST_GAIN = 2.0
# Importance sampling flatters a row by about this much once its Pareto k passes a half.
_FLATTERY = 0.1


def no_better(inspection: Inspection) -> Check | None:
    code, fit = "no_better_than_baseline", inspection.fit
    rows = np.isfinite(fit.loo.elpd) & can_be_left_out(fit.design)
    if fit.design.dof < 2 or rows.sum() < 2:
        return None
    exact = fit.plain_gaussian
    baseline = gaussian_baseline(fit.design) if exact else laplace_baseline(inspection.glm)
    found = estimate(np.where(rows, fit.loo.elpd - baseline, np.nan), fit.rows.observed.weights)
    gain, error = found.estimate, found.se or 0.0
    given = ["the controls"] if fit.design.controls.sd.size else []
    given += (
        [f"the {fit.family.size_field}"]
        if fit.family.scales_with_size and np.ptp(inspection.size)
        else []
    )
    given += ["the offset"] if fit.order.coding.offset else []
    plain = "the baseline" if fit.family.baseline_sign else "the mean"
    rival = f"{' and '.join(given) or plain} alone"
    figures = f"its LOO ELPD differs by {gain:+,.1f}, with a standard error of {error:,.1f}"
    if gain - _FLATTERY * np.sum(fit.loo.pareto_k > 0.5) > max(_LEAST_GAIN, error):
        return passed(code, f"The fit predicts better than {rival}: {figures}.")
    sparser = ', and a few effects among many columns need the preset "adaptive"'
    auc = ", and its AUC says nothing" if fit.family.response == "events" else ""
    return failed(
        code,
        f"The fit predicts no better than {rival}: {figures}. What the groups seem to explain may "
        f"be noise, so do not rank them by `explained`{auc}. A weak effect needs more rows to show"
        f"{'' if fit.regression.prior.learnt else sparser}.",
    )
