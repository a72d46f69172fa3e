"""What a handler is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pydantic import BaseModel
from pydantic_core import to_json

from groupr2.engines.base import Runtime
from groupr2.fitting.sampling import Budget
from groupr2.schemas.base import Notice
from groupr2.schemas.job_record import Kind
from groupr2.schemas.unconverged import job_warnings

# `result` is the job's JSON result. The rest is stored beside it, but for the job's `warnings`.
Outputs = dict[str, bytes]


@dataclass(frozen=True)
class Task:
    kind: Kind
    inputs: Mapping[str, bytes]
    report: Callable[[str, float], None]
    part: int = 0
    cores: int = 1
    runtime: Runtime = "auto"
    # Seconds that the job waited, and then two moments by this machine's clock.
    queued: float = 0.0
    submitted_at: float = 0.0
    deadline: float = float("inf")

    @property
    def budget(self) -> Budget:
        return Budget(self.cores, self.runtime, self.deadline, self.report)


def outputs(result: BaseModel, **others: bytes) -> Outputs:
    text = result.model_dump_json().encode()
    return {"result": text, **others} | for_the_job(getattr(result, "warnings", []))


def for_the_job(warnings: list[Notice]) -> Outputs:
    """What the job itself should say, given its result's warnings."""
    return {"warnings": to_json(own)} if (own := job_warnings(warnings)) else {}
