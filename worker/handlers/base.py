"""What a handler is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pydantic import BaseModel

from groupr2.engines.base import Runtime
from groupr2.fitting.sampling import Budget
from groupr2.schemas.job_record import Kind

# `result` is the job's JSON result. The rest is stored beside it.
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
    return {"result": result.model_dump_json().encode(), **others}
