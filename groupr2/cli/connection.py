"""A command's client, and ending with the right exit code."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from groupr2.choices import QUEUES, Queue
from groupr2.cli.terminal import printable
from groupr2.client import Client
from groupr2.client.errors import InvalidRequest, JobFailed, NotFound, ServiceError

JOB_FAILED, BAD_INPUT, UNAVAILABLE, INTERRUPTED = 1, 2, 3, 130


class Failure(click.ClickException):
    def __init__(self, exit_code: int, message: str) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))
        self.exit_code = exit_code  # type: ignore[misc]


@contextmanager
def connect(
    url: str | None, api_key: str | None, queues: Sequence[Queue] = QUEUES, *, by_id: bool = False
) -> Iterator[Client]:
    """Without a URL, to a temporary service that has workers for `queues`.

    `by_id` says that the command names jobs, so that one not found is the user's fault.
    """
    with exit_codes(by_id=by_id), Client(url, api_key, queues=queues) as client:
        yield client


@contextmanager
def exit_codes(*, by_id: bool = False) -> Iterator[None]:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt as interrupt:
        raise Failure(INTERRUPTED, getattr(interrupt, "__notes__", ["Interrupted."])[0]) from None
    except ServiceError as error:
        bad = isinstance(error, InvalidRequest) or (by_id and isinstance(error, NotFound))
        code = BAD_INPUT if bad and error.code != "foreign_reply" else UNAVAILABLE
        message = str(error).replace("Check the URL.", "Check --url.")
        raise Failure(JOB_FAILED if isinstance(error, JobFailed) else code, message) from None
