"""Receiving a body within the limits, and having it accepted where it stalls no one."""

import asyncio
import json
import logging
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from fastapi import Request
from starlette.requests import ClientDisconnect

from groupr2.errors import BODY, Problem, Relayed, TooLarge, Unavailable, UnsupportedMedia, invalid
from groupr2.limits import enforce
from groupr2.store import capacity
from groupr2.store.connection import Store
from service.caller import Caller, TooHeavy
from service.intake.json_body import Census
from service.intake.small_body import require_json
from service.intake.submission import accept_job

_LIGHT_BYTES = 2**20
# Sent from outside. At its own limits a child exits, aborts, crashes or gets SIGALRM.
_KILLS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)

log = logging.getLogger(__name__)


async def receive_job(request: Request, kind: str) -> str:
    store: Store = request.state.store
    require_json(request)
    if (key := request.headers.get("idempotency-key") or None) is None:
        await capacity.check_queue(store)
    with _new_spool() as spool:
        start = await _spool(request, spool, {"kind": kind, "key": key}, Census(store.settings))
        if spool.tell() <= _LIGHT_BYTES:
            spool.seek(start)
            with suppress(TooHeavy):
                return await accept_job(Caller(store, request.state.owner), spool.read(), kind, key)
        return await _in_child(request, spool)


async def receive_dataset(request: Request, options: dict[str, Any]) -> str:
    with _new_spool() as spool:
        await _spool(request, spool, {"options": options}, None)
        return await _in_child(request, spool, is_file=True)


@contextmanager
def _new_spool() -> Iterator[IO[bytes]]:
    try:
        with SpooledTemporaryFile(2 * _LIGHT_BYTES) as spool:
            yield spool
    except OSError as error:
        raise Unavailable("There is no room to receive the body.", code="disk_full") from error


async def _spool(
    request: Request, spool: IO[bytes], header: dict[str, Any], census: Census | None
) -> int:
    """Write a child's input: a line of JSON, and then the body. Returns where the body starts."""

    def check(size: int) -> None:
        remedy = "Send only the columns in use, or upload Parquet to /v1/datasets."
        enforce(request.state.store.settings, "max_body_bytes", size, "bytes in the body", remedy)

    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise UnsupportedMedia("Send the body uncompressed, without Content-Encoding.")
    check(int(request.headers.get("content-length", 0)))
    start = spool.write(json.dumps(header | {"owner": request.state.owner}).encode() + b"\n")
    async for chunk in request.stream():
        check(spool.tell() - start + len(chunk))
        if census:
            census.feed(chunk)
        spool.write(chunk)
    return start


async def _in_child(request: Request, spool: IO[bytes], *, is_file: bool = False) -> str:
    descriptor = spool.fileno()
    spool.flush()
    # On the descriptor itself, since the buffered file may seek within its buffer only.
    os.lseek(descriptor, 0, os.SEEK_SET)
    reading = asyncio.create_task(request.state.children.run(descriptor))
    # After the body, the only message left is that the caller has gone.
    leaving = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([reading, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not reading.done():
            raise ClientDisconnect
    finally:
        reading.cancel()
        leaving.cancel()
    printed, exit_code = reading.result()
    try:
        answer = json.loads(printed)
    except ValueError:
        raise _silent_end(exit_code, is_file) from None
    if "log" in answer:
        log.error("accepting a body raised", extra=answer["log"])
        raise Problem("The service hit a fault, which it has logged.")
    if "problem" in answer:
        raise Relayed(answer["problem"])
    return str(answer["id"])


def _silent_end(exit_code: int, is_file: bool) -> Problem:
    log.warning("the reader of a body gave no answer", extra={"exit_code": exit_code})
    if -exit_code in _KILLS:
        return Unavailable(
            "The process that was reading this body was killed. Send it again.",
            code="intake_interrupted",
        )
    if -exit_code == signal.SIGALRM:
        return TooLarge("Reading this body took too long. Send less, or CSV.")
    if is_file and -exit_code in _CRASHES:
        return invalid(
            BODY,
            "The file crashed its reader, so it is probably damaged, unless it needs more memory "
            "than GROUPR2_INTAKE_MAX_BYTES. Save it again, or send CSV.",
        )
    return TooLarge(
        "Reading this body took more memory than the service has for it "
        "(GROUPR2_INTAKE_MAX_BYTES), or crashed the reader. Send less, or CSV."
    )
