"""A job that has been accepted: waiting for it, and stopping it."""

import secrets
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from groupr2.client.errors import JobFailed, warn
from groupr2.client.progress import progress_bar
from groupr2.client.session import Session, in_parting

_Result = TypeVar("_Result")
_ACTIVE = ("queued", "running")


class Job(Generic[_Result]):
    """A handle. `document` is the job as the service last showed it."""

    def __init__(
        self,
        session: Session,
        document: dict[str, Any],
        build: Callable[[dict[str, Any]], _Result],
        progress: bool | None = None,
    ) -> None:
        self.id: str = document["id"]
        self.kind: str = document["kind"]
        self.document = document
        self._session, self._build, self._progress = session, build, progress

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.kind}, {self.document['status']} when last seen>"

    @property
    def status(self) -> str:
        """Asked of the service: queued, running, succeeded, failed or canceled."""
        if self.document["status"] in _ACTIVE:
            self._poll(0)
        return str(self.document["status"])

    def result(self, timeout: float | None = None) -> _Result:
        """Wait for the result, and raise its warnings as Python's."""
        warn(self.wait(timeout)["result"]["warnings"])
        return self._build(self.document)

    def wait(self, timeout: float | None = None) -> dict[str, Any]:
        """The document of the job once it has succeeded.

        Ctrl-C cancels the job. A `TimeoutError` leaves it running.
        """
        started = time.monotonic()
        try:
            with progress_bar(self._progress, "queued") as show:
                while self.document["status"] in _ACTIVE:
                    self._poll(1)
                    show(self.document["progress"]["phase"], self.document["progress"]["fraction"])
                    late = timeout is not None and time.monotonic() - started > timeout
                    if late and self.document["status"] in _ACTIVE:
                        raise TimeoutError(f"Job {self.id} is still {self.document['status']}.")
        except KeyboardInterrupt as interrupt:
            if not in_parting(lambda: self.cancel(retry=False)):
                interrupt.add_note(f"Job {self.id} could not be cancelled, and may still run.")
            elif self.document["status"] == "canceled":
                interrupt.add_note(f"Job {self.id} was cancelled.")
            else:
                interrupt.add_note(f"Job {self.id} had already {self.document['status']}.")
            raise
        if self.document["status"] != "succeeded":
            problem = self.document["error"] or {"code": "canceled", "detail": "It was cancelled."}
            error = JobFailed(problem)
            error.detail = f"Job {self.id} did not succeed. {error.detail}"
            raise error
        return self.document

    def cancel(self, *, retry: bool = True) -> None:
        self.document = self._session.call("POST", f"/v1/jobs/{self.id}/cancel", retry=retry)

    def _poll(self, seconds: int) -> None:
        headers = {"Prefer": f"wait={seconds}"} if seconds else {}
        started = time.monotonic()
        self.document = self._session.call("GET", f"/v1/jobs/{self.id}", headers=headers)
        # A proxy may drop the preference, and a service that is stopping ignores it.
        if seconds and self.document["status"] in _ACTIVE:
            time.sleep(max(0.0, 0.2 - (time.monotonic() - started)))


def submit(session: Session, path: str, body: dict[str, Any]) -> dict[str, Any]:
    """However often it is retried, the key makes it one job."""
    request = {"json": body, "headers": {"Idempotency-Key": secrets.token_urlsafe(24)}}

    def withdraw() -> None:
        # It may have been accepted, and only sending it again tells as which job.
        job = session.call("POST", path, retry=False, **request)
        session.call("POST", f"/v1/jobs/{job['id']}/cancel", retry=False)

    try:
        return dict(session.call("POST", path, **request))
    except KeyboardInterrupt as interrupt:
        if not in_parting(withdraw):
            interrupt.add_note("Interrupted. If the job was accepted, it may still run.")
        raise
