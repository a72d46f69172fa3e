"""What the client raises and warns with."""

import inspect
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any


class ServiceError(Exception):
    """`code` is stable and for programs. `detail` says what is wrong, and `remedy` what to do.

    `faults` has a pointer into the request and a detail for each fault, if there are several.
    """

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.code: str = problem.get("code", "unknown")
        self.status: int | None = problem.get("status")
        self.detail = str(problem.get("detail", ""))
        self.faults: list[tuple[str, str]] = [
            (fault["pointer"], fault["detail"]) for fault in problem.get("errors") or ()
        ]
        first = self.faults[0][1] if self.faults else self.detail
        # Each message states the cause in one sentence, whose quoted names may hold full stops.
        cause = re.match(r"""(?:(?<!\w)'[^']*'|"[^"]*"|.)*?\.\s+""", first)
        self.remedy = first[cause.end() :] if cause else first

    def __str__(self) -> str:
        return "\n".join(detail for _, detail in self.faults) or self.detail


class InvalidRequest(ServiceError, ValueError):
    """The request or its table cannot be used as it is."""


class NotFound(ServiceError, LookupError):
    """There is no such job or dataset, or it has expired."""


class Unavailable(ServiceError):
    """The service could not be reached or had no room, for as long as the client retries."""


class JobFailed(ServiceError):
    """The job was accepted, and then failed or was cancelled."""


class ServiceWarning(UserWarning):
    """One of a job's warnings, with its stable `code`."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


_BY_STATUS = {
    **dict.fromkeys([400, 413, 415, 422], InvalidRequest),
    **dict.fromkeys([404, 410], NotFound),
    **dict.fromkeys([429, 502, 503, 504], Unavailable),
}
_CALLS = {"cross-validations": "cross_validate", "selections": "select"}


def from_problem(problem: Mapping[str, Any], status: int) -> ServiceError:
    return _BY_STATUS.get(status, ServiceError)({"status": status, **problem})


def invalid(detail: str) -> InvalidRequest:
    return InvalidRequest({"code": "invalid_input", "detail": detail})


def in_python(message: str) -> str:
    """With the routes that a remedy names put as the client's calls."""
    for route, call in _CALLS.items():
        message = message.replace(f"POST /v1/{route}", f"Client.{call}")
    return message


def warn(notices: Iterable[Mapping[str, str]]) -> None:
    """At the line of the caller's own code."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("groupr2."):
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warning = ServiceWarning(in_python(notice["message"]), notice["code"])
        warnings.warn(warning, stacklevel=level)
