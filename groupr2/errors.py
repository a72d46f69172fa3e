"""Every error that a caller can see. Each becomes an RFC 9457 problem document.

Problem
├── MalformedBody       400
├── Unauthorized        401
├── NotFound            404
├── Conflict            409
├── Gone                410
├── Damaged             410
├── TooLarge            413
├── UnsupportedMedia    415
├── InvalidInput        422
├── QueueFull           429
├── Relayed             any of these, from a child process
├── JobFailure          500, in a failed job
└── Unavailable         503
"""

from collections.abc import Sequence
from typing import Any

# The pointer to the whole body.
BODY = ""
_MOST_FAULTS = 100
# Of a pointer, which repeats names of any length, or of a detail.
_LONGEST = 20_000


class Problem(Exception):
    """`code` is stable and for programs; `detail` is for people and says what to change."""

    status = 500
    code = "internal_error"
    title = "Internal error"

    def __init__(self, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.code

    def document(self) -> dict[str, Any]:
        return {
            "type": f"urn:groupr2:problem:{self.code}",
            "title": self.title,
            "status": self.status,
            "code": self.code,
            "detail": _encodable(self.detail),
        }


class MalformedBody(Problem):
    status, code, title = 400, "malformed_body", "The body cannot be read"


class Unauthorized(Problem):
    status, code, title = 401, "unauthorized", "An API key is needed"


class NotFound(Problem):
    status, code, title = 404, "not_found", "Not found"


class Conflict(Problem):
    status, code, title = 409, "not_ready", "The job is not in the state for this"


class Gone(Problem):
    status, code, title = 410, "expired", "No longer stored"


class Damaged(Problem):
    status, code, title = 410, "damaged", "Stored data are damaged"

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"A stored table, result or set of draws that this needs is damaged: {cause}. Send or "
            "fit it again, or have the operator restore it from a backup."
        )
        self.cause = cause


class TooLarge(Problem):
    status, code, title = 413, "too_large", "Past a size limit"


class UnsupportedMedia(Problem):
    status, code, title = 415, "unsupported_media_type", "Unsupported media type"


class InvalidInput(Problem):
    """One or more faults, each a JSON pointer into the request and what is wrong there."""

    status, code, title = 422, "invalid_input", "The request is not valid"

    def __init__(self, faults: Sequence[tuple[str, str]], *, code: str | None = None) -> None:
        more = f" There are {len(faults) - 1} more faults." if len(faults) > 1 else ""
        super().__init__(faults[0][1] + more, code=code)
        self.faults = list(faults[:_MOST_FAULTS])

    def document(self) -> dict[str, Any]:
        errors = [{"pointer": _encodable(at), "detail": _encodable(why)} for at, why in self.faults]
        return super().document() | {"errors": errors}


class QueueFull(Problem):
    status, code, title = 429, "queue_full", "Too many jobs are waiting"


class JobFailure(Problem):
    title = "The job failed"


class Unavailable(Problem):
    status, code, title = 503, "store_unavailable", "Temporarily unavailable"


class Relayed(Problem):
    """A problem that a child process raised."""

    def __init__(self, document: dict[str, Any]) -> None:
        super().__init__(document["detail"], code=document["code"])
        self.status, self._document = document["status"], document

    def document(self) -> dict[str, Any]:
        return self._document


def invalid(at: str, detail: str, *, code: str | None = None) -> InvalidInput:
    return InvalidInput([(at, detail)], code=code)


def pointer(*parts: str | int) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in parts)


def quoted(text: object) -> str:
    """A caller's name or cell, safe to put in a sentence."""
    shown = str(text)
    return repr(shown if len(shown) <= 80 else shown[:77] + "...")


def _encodable(text: str) -> str:
    # A lone surrogate in a caller's name would otherwise break the reply that reports it.
    return text[:_LONGEST].encode(errors="backslashreplace").decode()
