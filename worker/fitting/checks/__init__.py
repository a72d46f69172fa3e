"""Checks of a fit against its own table, each of which says what to change if it fails."""

from collections.abc import Callable

from groupr2.schemas.checks import Check
from worker.fitting.checks import groups, independence, predictors, residuals, response
from worker.fitting.checks.evidence import Evidence
from worker.fitting.fit import Fit

# A check gives None where it has nothing to look at, such as controls in a fit that has none.
_Checks = tuple[Callable[[Evidence], Check | None], ...]

# These read only the table, the design and the groups' draws.
_ANY_FAMILY: _Checks = (groups.cancel, groups.inside_group, predictors.nearly_the_response)
# These read σ, least squares or residuals, and so assume an identity link and a constant variance.
_LINEAR: _Checks = (
    groups.inside_controls,
    predictors.shrunk_away,
    predictors.reference_level,
    independence.repeated_subjects,
    independence.row_order,
)
_GAUSSIAN_SHAPE: _Checks = (residuals.curve, residuals.fan_out, residuals.heavy_tails)


def run_checks(fit: Fit) -> list[Check]:
    evidence = Evidence(fit)
    if not fit.family.conjugate:
        return [made for check in _ANY_FAMILY if (made := check(evidence))]
    kind = response.continuous(evidence)
    # The wrong family misshapes the residuals in every way, and has a single remedy.
    checks = _ANY_FAMILY + _LINEAR + (_GAUSSIAN_SHAPE if kind.passed else ())
    return [kind, *(made for check in checks if (made := check(evidence)))]
