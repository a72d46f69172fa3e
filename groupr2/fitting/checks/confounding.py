"""Whether a control is credited with what belongs to shrunk columns."""

import numpy as np

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, listed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.confounding import predicted_controls, shift

# The share of a control that the columns must predict. Past the second, none of it is its own.
_LEAST_R2, _MOST_R2 = 0.1, 0.9999
# The least bias that matters, in posterior sds.
_BIAS = 1.0
# Laxer than other checks, since only a control that the columns clearly predict is tested.
_LEVEL = 0.02


def confounded_control(inspection: Inspection) -> Check | None:
    code, fit, design = "confounded_control", inspection.fit, inspection.fit.design
    if not design.controls.sd.size or design.dof < FEWEST_ROWS:
        return None
    fine = passed(code, "There is no sign that shrinking the groups biases a control.")
    suspects = [each for each in predicted_controls(design) if _LEAST_R2 < each.r2 < _MOST_R2]
    if not suspects:
        return fine
    scores, weights = _working(inspection)
    sds = np.std(fit.run.posterior["coefficients"][..., design.p :], axis=(0, 1))
    units, biased = fit.regression.unit / design.controls.sd, []
    for each in suspects:
        found = shift(inspection.glm.flat, each, scores, weights)
        moved, sd = found.size * units[each.control], sds[each.control]
        if abs(moved) > _BIAS * sd > 0 and found.p_value < _LEVEL / len(suspects):
            biased.append((abs(moved) / sd, moved, each))
    if not biased:
        return fine
    _, moved, worst = max(biased, key=lambda each: each[0])
    name = quoted(fit.order.coding.terms[design.p + worst.control][0])
    names = list(dict.fromkeys(inspection.owners[j] for j in worst.columns))
    also = "controls" if names[1:] else "a control"
    remedy = f"Make {listed(names)} {also} too, or fit" if names else "Fit"
    return failed(
        code,
        f"Control {name} may be confounded by shrunk columns: they predict {worst.r2:.0%} of it, "
        "so it takes up what the prior denies them. Its coefficient may be too "
        f"{'high' if moved < 0 else 'low'} by about {abs(moved):.2g}. "
        f"{remedy} {name} as a response to the groups and add that prediction "
        "as another control.",
    )


def _working(inspection: Inspection) -> tuple[Floats, Floats]:
    """The rows' scores and weights at some draws, shaped (draws, rows)."""
    glm = inspection.glm
    working = [
        glm.family.working(glm.y, eta, inspection.size, at) for eta, at in inspection.some_draws()
    ]
    scores, weights = np.moveaxis(np.array(working), 1, 0)
    # Overdispersion makes every score large, and is another check's to name.
    dispersion = max(1.0, np.sum(scores**2) / weights.sum())
    return scores / dispersion, weights / dispersion
