"""A JSON body that is small enough to be answered at once, and is no job."""

from typing import TypeVar

from fastapi import Request
from pydantic import BaseModel

from groupr2.errors import TooLarge, UnsupportedMedia
from groupr2.preparation.validation import validate
from service.intake.json_body import Census, parse
from service.threads import PREDICTIONS, on

_Model = TypeVar("_Model", bound=BaseModel)
# A millisecond or two of parsing.
_LIGHT_BYTES = 2**17


def require_json(request: Request) -> None:
    media = request.headers.get("content-type", "application/json").partition(";")[0]
    # This also keeps a web page from posting a form to a service that has no keys.
    if not media.strip().lower().endswith("json"):
        raise UnsupportedMedia("Send the body as JSON, with Content-Type: application/json.")


async def small_request(
    request: Request, model: type[_Model], most_bytes: int, remedy: str = "Send less."
) -> _Model:
    require_json(request)
    body, census = bytearray(), Census(request.state.store.settings)
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise TooLarge(f"This route takes a body of at most {most_bytes:,} bytes. {remedy}")
        census.feed(chunk)

    def read() -> _Model:
        return validate(model, parse(bytes(body)))

    return read() if len(body) <= _LIGHT_BYTES else await on(PREDICTIONS, read)
