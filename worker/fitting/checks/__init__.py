"""Checks of a fit against its own table, each of which says what to change if it fails."""

from groupr2.schemas.checks import Check
from worker.fitting.checks import groups
from worker.fitting.fit import Fit

_CHECKS = (groups.cancel,)


def run_checks(fit: Fit) -> list[Check]:
    return [check(fit) for check in _CHECKS]
