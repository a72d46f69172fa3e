"""One handler for each kind of job: a task's inputs in, its result and outputs out."""

from collections.abc import Callable

from groupr2.schemas.job_record import Kind
from worker.handlers import (
    calibration,
    comparison,
    cross_validation,
    fit,
    prediction,
    prior_check,
    selection,
    study,
)
from worker.handlers.base import Outputs, Task

_HANDLERS: dict[Kind, Callable[[Task], Outputs]] = {
    "fit": fit.run,
    "prior_check": prior_check.run,
    "calibration": calibration.run,
    "prediction": prediction.run,
    "comparison": comparison.run,
    "study": study.run,
    "cross_validation": cross_validation.run,
    "selection": selection.run,
}


def handle(task: Task) -> Outputs:
    return _HANDLERS[task.kind](task)
