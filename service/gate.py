"""What every request passes through: its id, its key, its count, its log line, and a last catch."""

import base64
import hmac
import logging
import re
import secrets
import time
from contextlib import suppress

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from groupr2.errors import Problem, Unauthorized, invalid
from groupr2.logs import request_id
from groupr2.settings import PUBLIC, Settings, key_digest
from groupr2.store.connection import is_id
from service import traffic
from service.problems import reply

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
# A browser sends Basic credentials by itself, also when another site makes the request. So they
# open this one page, which changes nothing.
_REPORT = re.compile(r"/v1/jobs/[^/]+/report")
_BASIC_CHALLENGE = 'Basic realm="groupr2", charset="UTF-8"'
# FastAPI goes through a whole query for each name in it, and does so on the event loop.
_PARAMETER, _MOST_PARAMETERS = re.compile(rb"(?:^|&)([^&=]*)"), 50

log = logging.getLogger(__name__)


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._owners = settings.owner_of_key

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, started, status = dict(scope["headers"]), time.monotonic(), 0
        given = headers.get(b"x-request-id", b"")
        own_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8).encode()
        request_id.set(own_id.decode())

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", own_id), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            if scope["path"].startswith("/v1/"):
                scope["state"]["owner"] = self._owner(scope, headers.get(b"authorization", b""))
            if len(set(_PARAMETER.findall(scope["query_string"]))) > _MOST_PARAMETERS:
                detail = f"The query names over {_MOST_PARAMETERS} parameters. No route does."
                await reply(invalid("/query", detail))(scope, receive, sending)
            else:
                await self._app(scope, receive, sending)
        except Unauthorized as problem:
            refusal = reply(problem)
            if _for_browsers(scope):
                refusal.headers.append("WWW-Authenticate", _BASIC_CHALLENGE)
            await refusal(scope, receive, sending)
        except ClientDisconnect:
            pass
        except Exception:
            log.exception("request raised")
            if not status:
                await reply(Problem("The service hit a fault, which it has logged."))(
                    scope, receive, sending
                )
        # The route and not the path, in which a caller can put anything.
        route, seconds = getattr(scope.get("route"), "path", None), time.monotonic() - started
        traffic.record(route, scope["method"], status, seconds)
        # Polls are most of the traffic and tell nothing, so they are logged only on request.
        level = (
            logging.DEBUG if status == 200 and scope["method"] in ("GET", "HEAD") else logging.INFO
        )
        if log.isEnabledFor(level):
            log.log(level, "request", extra=_about(scope, route, status, seconds))
        return None

    def _owner(self, scope: Scope, authorization: bytes) -> str:
        if not self._owners:
            return PUBLIC
        digest = key_digest(key := _key(scope, authorization))
        # Digests are of one length, and every key is tried, so the time taken tells nothing.
        matches = sum(hmac.compare_digest(digest, known) for known in self._owners)
        if not (key and matches):
            other = ", or as the password, with any user name" if _for_browsers(scope) else ""
            raise Unauthorized(f"Send a valid API key as Authorization: Bearer <key>{other}.")
        return self._owners[digest]


def _for_browsers(scope: Scope) -> bool:
    return scope["method"] == "GET" and _REPORT.fullmatch(scope["path"]) is not None


def _key(scope: Scope, authorization: bytes) -> bytes:
    """Empty if the header holds none in a form that this route takes."""
    scheme, _, credentials = authorization.partition(b" ")
    if scheme.lower() == b"basic" and _for_browsers(scope):
        with suppress(ValueError):
            return base64.b64decode(credentials.strip(), validate=True).partition(b":")[2].strip()
    return credentials.strip() if scheme.lower() == b"bearer" else b""


def _about(scope: Scope, route: str | None, status: int, seconds: float) -> dict[str, object]:
    about = {
        "method": scope["method"],
        "route": route,
        "status": status,
        "seconds": round(seconds, 4),
    }
    if code := scope["state"].get("problem_code"):
        about["code"] = code
    job_id = scope["state"].get("job_id") or scope.get("path_params", {}).get("job_id", "")
    return about | ({"job_id": job_id} if is_id(job_id) else {})
