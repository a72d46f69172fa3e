"""Receiving a body within the limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel

from groupr2.errors import TooLarge, UnsupportedMedia
from groupr2.limits import enforce
from groupr2.preparation.validation import validate
from groupr2.store import capacity
from service.caller import Caller
from service.intake.dispatch import dispatch
from service.intake.json_body import Census, parse
from service.intake.lanes import READING
from service.intake.spool import Spool
from service.intake.submission import accept_dataset, accept_job, accept_model

_Model = TypeVar("_Model", bound=BaseModel)
# Parsing holds the GIL, for some 30 ms at this many values.
_LIGHT_VALUES = 150_000
_SMALL_BYTES = 2**17


async def receive_job(request: Request, kind: str) -> str:
    _require_json(request)
    if (key := request.headers.get("idempotency-key") or None) is None:
        await capacity.check_queue(request.state.store)
    receive = partial(_json, check=_within_settings(request))
    arguments = {"kind": kind, "key": key}
    return (await dispatch(request, READING, accept_job, arguments, receive)).decode()


async def receive_dataset(request: Request, options: dict[str, Any]) -> str:
    receive = partial(_file, check=_within_settings(request))
    arguments = {"options": options}
    said = await dispatch(request, READING, accept_dataset, arguments, receive, is_file=True)
    return said.decode()


async def receive_model(request: Request) -> str:
    receive = partial(_file, check=_within_settings(request))
    arguments = {"key": request.headers.get("idempotency-key") or None}
    said = await dispatch(request, READING, accept_model, arguments, receive, is_file=True)
    return said.decode()


async def small_request(request: Request, model: type[_Model]) -> _Model:
    """One that is too small ever to need a child."""
    spool, caller = Spool(b""), Caller(request.state.store, request.state.owner, READING.light)
    await short_json(request, spool, _SMALL_BYTES, "Send less.")
    async with caller.turn():
        return await caller.compute(lambda: validate(model, parse(spool.body or b"")))


async def short_json(request: Request, spool: Spool, most_bytes: int, remedy: str) -> bool:
    """Receive the body of a route that has a limit of its own."""

    def check(size: int) -> None:
        if size > most_bytes:
            raise TooLarge(f"This route takes a body of at most {most_bytes:,} bytes. {remedy}")

    _require_json(request)
    return await _json(request, spool, check)


def _require_json(request: Request) -> None:
    media = request.headers.get("content-type", "application/json").partition(";")[0]
    # This also keeps a web page from posting a form to a service that has no keys.
    if not media.strip().lower().endswith("json"):
        raise UnsupportedMedia("Send the body as JSON, with Content-Type: application/json.")


def _within_settings(request: Request) -> Callable[[int], None]:
    """Check what the headers say of the body, and give the check for its bytes as they come."""

    def check(size: int) -> None:
        remedy = "Send only the columns in use, or upload Parquet to /v1/datasets."
        enforce(request.state.store.settings, "max_body_bytes", size, "bytes in the body", remedy)

    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise UnsupportedMedia("Send the body uncompressed, without Content-Encoding.")
    check(int(request.headers.get("content-length", 0)))
    return check


async def _json(request: Request, spool: Spool, check: Callable[[int], None]) -> bool:
    census = Census(request.state.store.settings)
    async for chunk in request.stream():
        check(spool.size + len(chunk))
        census.feed(chunk)
        await spool.write(chunk)
    return census.values <= _LIGHT_VALUES


async def _file(request: Request, spool: Spool, check: Callable[[int], None]) -> bool:
    """No file is light, since its size says nothing of what it holds."""
    async for chunk in request.stream():
        check(spool.size + len(chunk))
        await spool.write(chunk)
    return False
