"""Whether columns predict rows perfectly, so that only the prior limits their effects."""

import math
from bisect import bisect

import numpy as np

from groupr2.coding.levels import level_positions
from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, listed, passed
from groupr2.fitting.checks.inspection import LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.schemas.coding import Variable
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.separation import log_chance_of_separation, separated_rows, separates

# A fit of separate classes leaves few rows on the wrong side, which spares most fits the search.
_MOST_MISPLACED = 0.15
# Columns are tried in the order of their effects, up to this many.
_MOST_COLUMNS = 200


def by_controls(inspection: Inspection) -> Check | None:
    code, fit = "control_separates", inspection.fit
    columns, p = fit.design.controls.values, fit.design.p
    if not columns.size:
        return None
    side = _sides(inspection)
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


def by_groups(inspection: Inspection) -> Check | None:
    """The prior is made for a rare level without events, and for a table so wide that any labels
    would be separate. So only a separation of most rows counts, and one that chance cannot give."""
    code, fit = "classes_separated", inspection.fit
    if fit.family.response != "events":
        return None
    design, side, quiet = fit.design, _sides(inspection), "No few columns separate the classes."
    misplaced = (side * inspection.fitted <= 0).mean()
    if misplaced > _MOST_MISPLACED or not (side > 0).any() or not (side < 0).any():
        return passed(code, quiet)
    order, controls = (
        np.argsort(-np.abs(inspection.coefficients[: design.p])),
        design.controls.values,
    )

    def by_chance(count: int) -> bool:
        columns, among = count + controls.shape[1], design.p + controls.shape[1]
        chance = log_chance_of_separation(int((side > 0).sum()), design.n, columns, among)
        return chance > math.log(LEVEL)

    def enough(count: int) -> bool:
        moved = separated_rows(np.hstack([controls, design.x.values[:, order[:count]]]), side)
        return bool(min(moved[side > 0].mean(), moved[side < 0].mean()) > 0.5)

    counts = range(min(design.p, _MOST_COLUMNS) + 1)
    most = max((count for count in counts if not by_chance(count)), default=0)
    if not most or not enough(most) or not (fewest := bisect(range(most), False, key=enough)):
        return passed(code, quiet)
    names = list(dict.fromkeys(inspection.owners[j] for j in order[:fewest]))
    return failed(
        code,
        f"The classes are separated: a line in {listed(names)}"
        f"{', with the controls,' * bool(controls.size)} parts rows with events from rows without. "
        "The data then set no limit on those effects, whose sizes and intervals are the prior's: "
        "read their signs and medians, not their means. Leave out any column from which the "
        "response was computed.",
    )


def _sides(inspection: Inspection) -> Floats:
    return np.asarray(1.0 * (inspection.fit.y == inspection.most) - (inspection.fit.y == 0))


def _describe(inspection: Inspection, control: Variable, side: Floats) -> str:
    name = f"Control {quoted(control.name)}"
    if control.levels:
        position = level_positions(inspection.fit.table[control.name], control.levels)
        lean = np.bincount(position, side) / np.bincount(position)
        for end, words in ((-1, "no events"), (1, "nothing but events")):
            if levels := [control.levels[at] for at in np.flatnonzero(lean == end)]:
                return f"{name} has {words} at level {listed(levels)}"
    return f"{name} separates rows with events from rows without"
