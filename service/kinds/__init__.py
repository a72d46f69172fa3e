"""Each kind of job: its path, its request, and the checks that come before it is queued."""

from typing import Any

from service.kinds import (
    calibration,
    comparison,
    cross_validation,
    fit,
    prediction,
    prior_check,
    selection,
    study,
)
from service.kinds.base import JobKind

KINDS: dict[str, JobKind[Any]] = {
    module.KIND.name: module.KIND
    for module in (
        fit,
        prior_check,
        calibration,
        prediction,
        comparison,
        study,
        cross_validation,
        selection,
    )
}
