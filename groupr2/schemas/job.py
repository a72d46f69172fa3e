"""A job as callers see it, and the problem documents of replies and failed jobs."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from groupr2.schemas.base import Notice, Reply
from groupr2.schemas.calibration import CalibrationResult
from groupr2.schemas.comparison import ComparisonResult
from groupr2.schemas.cross_validation import CrossValidationResult
from groupr2.schemas.fit import FitResult
from groupr2.schemas.job_record import Kind, Status
from groupr2.schemas.prediction import PredictionResult
from groupr2.schemas.prior_check import PriorCheckResult
from groupr2.schemas.selection import SelectionResult
from groupr2.schemas.study import StudyResult

Result = (
    FitResult
    | PriorCheckResult
    | CalibrationResult
    | PredictionResult
    | ComparisonResult
    | StudyResult
    | CrossValidationResult
    | SelectionResult
)


class Fault(Reply):
    pointer: str
    """A JSON pointer into the body, or `/query/…` or `/header/…`."""
    detail: str


class ProblemDocument(BaseModel):
    """RFC 9457. `code` is stable; `errors` comes with a 422."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[Fault] = Field(default_factory=list)


class Progress(Reply):
    phase: str
    fraction: float


def _always_sends_result(schema: dict[str, Any]) -> None:
    schema["required"].append("result")


class Job(Reply):
    model_config = ConfigDict(json_schema_extra=_always_sends_result)

    id: str
    kind: Kind
    status: Status
    progress: Progress
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    draws_expire_at: datetime | None = None
    """When a fit's draws go, or went. Null while it is kept, and for other jobs."""
    keep: bool = False
    labels: dict[str, str] = Field(default_factory=dict)
    warnings: list[Notice] = Field(default_factory=list)
    """What was worth saying when the job was accepted, and `not_converged`. The result has more."""
    error: ProblemDocument | None
    result: Result | None = None
    """Of the job's kind, once it has succeeded. Always null in a list."""


class JobPage(Reply):
    jobs: list[Job]
    next_cursor: str | None


class Health(Reply):
    status: Literal["ok"]
