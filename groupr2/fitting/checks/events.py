"""Whether counts and events are as their family describes them."""

import numpy as np

from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.checks import counts

# The least that matters: a ratio of variances, and a share of the rows expected above zero.
_DISPERSION, _ZEROS = 1.25, 0.05


def overdispersion(inspection: Inspection) -> Check | None:
    code, fit = "overdispersion", inspection.fit
    # A family with a parameter of its own fits the spread, and one trial has no spread to fit.
    free = (inspection.most > 1)[inspection.known]
    if fit.family.parameters or free.sum() < FEWEST_ROWS:
        return None
    found = counts.dispersion(
        inspection.pearson[free], inspection.residual[free], inspection.effective_parameters
    )
    if not found.exceeds(_DISPERSION, LEVEL):
        return passed(code, "The counts vary no more than the family allows.")
    remedy = (
        "Add what makes a row's trials alike, such as a varying term on a column that names the "
        'row or its batch; or, if events are rare, set family to "negative_binomial" '
        "with the trials as exposure."
        if fit.family.response == "events"
        else 'Set family to "negative_binomial".'
    )
    return failed(
        code,
        f"The counts are overdispersed: they vary {found.size:,.1f} times as much as family "
        f'"{fit.family.name}" allows, so the intervals are too narrow. {remedy}',
    )


def excess_zeros(inspection: Inspection) -> Check | None:
    code, fit = "excess_zeros", inspection.fit
    if fit.family.response != "counts" or fit.design.n < FEWEST_ROWS:
        return None
    zeros, chances = int((fit.y == 0).sum()), np.zeros(fit.design.n)
    for count, (eta, aux) in enumerate(inspection.some_draws(), 1):
        chance = np.exp(fit.family.log_density(np.zeros(1), eta, inspection.size, aux))
        chances += (chance - chances) / count
    figures = f"{zeros:,} of the {fit.design.n:,} counts are zero, and the fit expects "
    figures += f"{chances.sum():,.0f}"
    if not counts.excess_zeros(zeros, chances).exceeds(_ZEROS, LEVEL):
        return passed(code, f"There is no excess of zeros: {figures}.")
    first = "Fit" if fit.family.parameters else 'Try family "negative_binomial", or fit'
    return failed(
        code,
        f"There are too many zeros: {figures}. {first} whether a count is above zero as a "
        '"binomial" response. Leave out any rows that could not have had an event.',
    )
