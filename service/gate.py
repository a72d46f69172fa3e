"""What every request passes through: its id, its key, its log line, and a last catch."""

import hmac
import logging
import re
import secrets
import time

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from groupr2.errors import Problem, Unauthorized
from groupr2.logs import request_id
from groupr2.settings import PUBLIC, Settings, key_digest
from groupr2.store.connection import is_id
from service.problems import reply

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")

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
                scope["state"]["owner"] = self._owner(headers.get(b"authorization", b""))
            await self._app(scope, receive, sending)
        except Unauthorized as problem:
            await reply(problem)(scope, receive, sending)
        except ClientDisconnect:
            pass
        except Exception:
            log.exception("request raised")
            if not status:
                await reply(Problem("The service hit a fault, which it has logged."))(
                    scope, receive, sending
                )
        # Polls are most of the traffic and tell nothing, so they are logged only on request.
        level = logging.DEBUG if status == 200 and scope["method"] == "GET" else logging.INFO
        if log.isEnabledFor(level):
            log.log(level, "request", extra=_about(scope, status, time.monotonic() - started))
        return None

    def _owner(self, authorization: bytes) -> str:
        if not self._owners:
            return PUBLIC
        scheme, _, key = authorization.partition(b" ")
        digest = key_digest(key.strip())
        # Digests are of one length, and every key is tried, so the time taken tells nothing.
        matches = sum(hmac.compare_digest(digest, known) for known in self._owners)
        if scheme.lower() != b"bearer" or not matches:
            raise Unauthorized("Send a valid API key as Authorization: Bearer <key>.")
        return self._owners[digest]


def _about(scope: Scope, status: int, seconds: float) -> dict[str, object]:
    # The route and not the path, in which a caller can put anything.
    route = getattr(scope.get("route"), "path", None)
    about = {
        "method": scope["method"],
        "route": route,
        "status": status,
        "seconds": round(seconds, 4),
    }
    job_id = scope["state"].get("job_id") or scope.get("path_params", {}).get("job_id", "")
    return about | ({"job_id": job_id} if is_id(job_id) else {})
