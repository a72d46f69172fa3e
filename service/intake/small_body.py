"""A JSON body that is small enough to be answered at once, and is no job."""

from typing import TypeVar

from fastapi import Request
from pydantic import BaseModel

from groupr2.errors import TooLarge, UnsupportedMedia
from service.intake.json_body import Census, parse, validate

_Model = TypeVar("_Model", bound=BaseModel)


def require_json(request: Request) -> None:
    media = request.headers.get("content-type", "application/json").partition(";")[0]
    # This also keeps a web page from posting a form to a service that has no keys.
    if not media.strip().lower().endswith("json"):
        raise UnsupportedMedia("Send the body as JSON, with Content-Type: application/json.")


async def small_request(request: Request, model: type[_Model], most_bytes: int) -> _Model:
    require_json(request)
    body, census = bytearray(), Census(request.state.store.settings)
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise TooLarge(f"This route takes a body of at most {most_bytes:,} bytes. Send less.")
        census.feed(chunk)
    return validate(model, parse(bytes(body)))
