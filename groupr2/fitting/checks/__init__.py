"""Checks of a fit against its own table, each of which says what to change if it fails."""

from collections.abc import Callable

from groupr2.fitting.checks import (
    baseline,
    concentrations,
    confounding,
    events,
    groups,
    independence,
    leaks,
    predictors,
    proportional,
    residuals,
    response,
    separation,
)
from groupr2.fitting.checks.inspection import Inspection, inspection_of
from groupr2.fitting.fitted import Fit
from groupr2.schemas.checks import Check

# A check gives None where it has nothing to look at, such as controls in a fit that has none.
_Checks = tuple[Callable[[Inspection], Check | None], ...]

_ANY_FAMILY: _Checks = (
    baseline.no_better,
    groups.cancel,
    groups.inside_group,
    leaks.nearly_the_response,
    groups.inside_controls,
    confounding.confounded_control,
    predictors.shrunk_away,
    predictors.far_values,
    concentrations.contradicted,
    predictors.reference_level,
    independence.repeated_subjects,
    independence.row_order,
)
_COUNTS: _Checks = (events.overdispersion, events.excess_zeros)
# Those that can tell how much a row counts. The others would read a table of counts as a sample.
_WEIGHTED: _Checks = (
    baseline.no_better,
    groups.cancel,
    groups.inside_group,
    leaks.nearly_the_response,
    groups.inside_controls,
    concentrations.contradicted,
    proportional.drift,
)
_SEPARATION: _Checks = (separation.by_controls, separation.by_groups)
_SHAPE: _Checks = (residuals.curve, residuals.fan_out, residuals.heavy_tails)


def run_checks(fit: Fit) -> list[Check]:
    inspection = inspection_of(fit)

    def make(*checks: Callable[[Inspection], Check | None]) -> list[Check]:
        return [made for check in checks if (made := check(inspection))]

    counts = fit.family.response in ("events", "counts")
    if fit.design.weights:
        return make(*(_SEPARATION if counts else ()), *_WEIGHTED)
    if not fit.family.identity_link:
        own = _COUNTS + _SEPARATION if counts else (proportional.drift,)
        return make(*own, *_ANY_FAMILY, residuals.curve)
    kind = response.continuous(inspection)
    # The wrong family misshapes the residuals in every way, and has a single remedy.
    return [kind, *make(*_ANY_FAMILY, *(_SHAPE if kind.passed else ()))]
