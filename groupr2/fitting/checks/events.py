"""Whether counts and events are as their family describes them."""

import numpy as np

from groupr2.coding.levels import level_positions
from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, listed, passed
from groupr2.fitting.checks.inspection import FEWEST_ROWS, LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.schemas.coding import Variable
from groupr2.stats.arrays import Floats
from groupr2.stats.checks import counts
from groupr2.stats.checks.separation import separates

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
        "Add what makes a row's trials alike, such as a text column that names the row or its "
        'batch, in a group of its own; or, if events are rare, set family to "negative_binomial" '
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


def separation(inspection: Inspection) -> Check | None:
    """The groups' columns may separate the rows too, but their prior is made for that."""
    code, fit = "control_separates", inspection.fit
    columns, p = fit.design.controls.values, fit.design.p
    if not columns.size:
        return None
    side = 1.0 * (fit.y == inspection.most) - (fit.y == 0)
    if not separates(columns, side):
        return passed(code, "No control predicts rows perfectly.")
    controls = [(v, span) for v, span in fit.order.coding.spans if v.group is None]
    what = f"Together, the controls {listed([v.name for v, _ in controls])} separate the rows"
    for variable, span in controls:
        if separates(columns[:, span.start - p : span.stop - p], side):
            what = _describe(inspection, variable, side)
            break
    return failed(
        code,
        f"{what}, so the data set no limit on the effect: its size and its interval are the "
        "prior's. Leave out a control that is known only after the response, merge rare levels, "
        "or move the control into a group.",
    )


def _describe(inspection: Inspection, control: Variable, side: Floats) -> str:
    name = f"Control {quoted(control.name)}"
    if control.levels:
        position = level_positions(inspection.fit.table[control.name], control.levels)
        lean = np.bincount(position, side) / np.bincount(position)
        for end, words in ((-1, "no events"), (1, "nothing but events")):
            if levels := [control.levels[at] for at in np.flatnonzero(lean == end)]:
                return f"{name} has {words} at level {listed(levels)}"
    return f"{name} separates rows with events from rows without"
