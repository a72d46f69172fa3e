"""Whether a predictor gives the answer away."""

import numpy as np
from scipy.special import betainc

from groupr2.errors import quoted
from groupr2.fitting.checks.answers import failed, passed
from groupr2.fitting.checks.inspection import LEVEL, Inspection
from groupr2.schemas.checks import Check
from groupr2.stats.arrays import Floats
from groupr2.stats.checks.order import ranks
from groupr2.stats.design import Design, standardise

_NEARLY = 0.995
# An honest column often parts two classes that have fewer rows than this.
_FEWEST_IN_CLASS = 20


def nearly_the_response(inspection: Inspection) -> Check:
    code, fit = "predictor_is_response", inspection.fit
    found = _correlated(fit.design, fit.design.y.values)
    sized = fit.family.scales_with_size and np.ptp(inspection.size)
    if not found and sized and np.ptp(rate := fit.y / inspection.size):
        found = _correlated(fit.design, standardise(rate, fit.design.weights).values)
    if not found and (inspection.most == 1).all():
        found = _parting(fit.design, fit.y)
    if not found:
        return passed(code, "No predictor is nearly the response.")
    return failed(
        code,
        f"Column {quoted(inspection.owners[found[0]])} is nearly the response: {found[1]}. If it "
        "is computed from the response, or is not known before it, leave it out.",
    )


def _correlated(design: Design, y: Floats) -> tuple[int, str] | None:
    columns = [*design.x.values.T, *design.controls.values.T]
    weight = design.weights.values if design.weights else np.ones(design.n)
    linear = np.abs(
        np.append((weight * y) @ design.x.values, (weight * y) @ design.controls.values)
    )
    linear /= weight.sum() - 1
    closest, ranked = linear.copy(), ranks(y)
    # Ranks find the response on another scale, such as its log. A few rows can agree by chance.
    for j in np.argsort(-linear)[: 3 if design.n >= 20 else 0]:
        if not columns[j].any():
            continue
        closest[j] = max(linear[j], abs(np.corrcoef(ranked, ranks(columns[j]))[0, 1]))
    j = int(closest.argmax())
    by_chance = len(columns) * betainc(design.n / 2 - 1, 0.5, max(1 - closest[j] ** 2, 0.0))
    if closest[j] < _NEARLY or by_chance >= LEVEL:
        return None
    kind = "rank " if linear[j] < _NEARLY else ""
    return j, f"their {kind}correlation is {closest[j]:.4f} in size"


def _parting(design: Design, y: Floats) -> tuple[int, str] | None:
    """A binary response cut from a column is far from perfectly correlated with it."""
    event = y == 1
    if min(event.sum(), (~event).sum()) < _FEWEST_IN_CLASS:
        return None
    for j, column in enumerate([*design.x.values.T, *design.controls.values.T]):
        hits, misses = column[event], column[~event]
        if hits.min() > misses.max() or hits.max() < misses.min():
            return j, "one threshold on it parts all the events from all the other rows"
    return None
