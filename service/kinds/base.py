"""What each kind of job declares."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from groupr2.schemas.base import JobRequest
from groupr2.schemas.job_record import Kind
from groupr2.store.submissions import Submission
from service.caller import Caller

_Request = TypeVar("_Request", bound=JobRequest)


@dataclass(frozen=True)
class JobKind(Generic[_Request]):
    """A kind of job as the API sees it. `prepare` refuses all that can be known to be wrong."""

    name: Kind
    path: str
    summary: str
    request: type[_Request]
    prepare: Callable[[Caller, _Request], Awaitable[Submission]]
    example: dict[str, Any]
