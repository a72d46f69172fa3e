"""HTTP to one service, with retries."""

import html
import json
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import httpx

from groupr2.client.errors import ServiceError, Unavailable, from_problem, invalid

# A service that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_PARTING_SECONDS = 3.0
_MOST_READ, _MOST_QUOTED = 2**14, 300
_MARKUP = re.compile(r"<(head|script|style)\b.*?(</\1>|$)|<[^>]*>", re.DOTALL | re.IGNORECASE)


class Session:
    def __init__(
        self, url: str, api_key: str | None, retry_seconds: float, *, trust_env: bool = True
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        timeout = httpx.Timeout(600, connect=10)
        try:
            self.http = httpx.Client(
                base_url=url, headers=headers, timeout=timeout, trust_env=trust_env
            )
        except httpx.InvalidURL as error:
            raise _unreachable(error) from None
        self.retry_seconds, self._heard = retry_seconds, False

    def send(self, method: str, path: str, *, retry: bool = True, **request: Any) -> httpx.Response:
        """Whatever is retried must be safe to do twice, as a submission is under its key."""
        if "json" in request:
            request["content"] = as_json(request.pop("json"))
            request["headers"] = {"Content-Type": "application/json", **request.get("headers", {})}
        failed_at, pause = None, _FIRST_PAUSE
        while True:
            error: ServiceError
            try:
                reply = self.http.request(method, path, **request)
            except (httpx.TransportError, httpx.DecodingError) as cause:
                error, asked = _unreachable(cause), ""
            else:
                self._heard = True
                if reply.is_success:
                    return reply
                error = from_problem(_problem(reply), reply.status_code)
                asked = reply.headers.get("Retry-After", "")
            failed_at = failed_at or time.monotonic()
            patience = self.retry_seconds if self._heard else _FIRST_CONTACT_SECONDS
            left = min(patience, self.retry_seconds) - (time.monotonic() - failed_at)
            if not (retry and isinstance(error, Unavailable)) or left <= 0:
                raise error
            time.sleep(min(max(pause, int(asked) if asked.isdecimal() else 0), left))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def call(self, method: str, path: str, **request: Any) -> Any:
        return document(self.send(method, path, **request))

    def upload(self, content: bytes, options: dict[str, Any]) -> dict[str, Any]:
        return dict(self.call("POST", "/v1/datasets", content=content, params=options))

    def discard(self, dataset_id: str) -> None:
        in_parting(lambda: self.send("DELETE", f"/v1/datasets/{dataset_id}", retry=False))


def document(reply: httpx.Response) -> Any:
    if "json" in reply.headers.get("content-type", ""):
        with suppress(ValueError):
            return reply.json()
    raise ServiceError(_foreign(reply))


def in_parting(calls: Callable[[], object]) -> bool:
    """Whether calls that tidy up succeeded within seconds, as someone may have pressed Ctrl-C.

    In a thread, since httpx's timeouts bound neither a name's lookup nor a reply that trickles.
    """
    done = threading.Event()

    def call() -> None:
        # httpx raises the second if the client has been closed meanwhile.
        with suppress(ServiceError, RuntimeError):
            calls()
            done.set()

    (thread := threading.Thread(target=call, daemon=True)).start()
    thread.join(_PARTING_SECONDS)
    return done.is_set()


def _problem(reply: httpx.Response) -> dict[str, Any]:
    """A gateway or a firewall may answer in the service's place, with any body at all."""
    with suppress(ValueError):
        found = reply.json()
        if isinstance(found, dict) and str(found.get("type")).startswith("urn:groupr2:problem:"):
            return found
    return _foreign(reply)


def _foreign(reply: httpx.Response) -> dict[str, Any]:
    text = reply.text[:_MOST_READ]
    if text.lstrip().startswith("<"):
        text = html.unescape(_MARKUP.sub(" ", text))
    # Without control characters, which a terminal would obey.
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    quoted = text[:_MOST_QUOTED].replace('"', "'") + "…" * (len(text) > _MOST_QUOTED)
    said = f', and says "{quoted}"' if text else ""
    remedy = "Check the URL."
    if reply.status_code in (401, 403, 407):
        remedy = "Ask whoever runs the proxy or firewall in front of it for access."
    elif reply.is_server_error:
        remedy = "Check that the service is running behind its gateway."
    detail = f"The reply ({reply.status_code}) is not groupr2's{said}. {remedy}"
    return {"code": "foreign_reply", "detail": detail}


def _unreachable(cause: Exception) -> Unavailable:
    detail = f"Cannot reach the service: {str(cause).rstrip('.') or 'no answer'}. Check the URL."
    return Unavailable({"code": "unreachable", "detail": detail})


def as_json(body: Any) -> bytes:
    def plain(value: Any) -> Any:
        """NumPy's and pandas' values, and the parts of an earlier result."""
        for method in ("model_dump", "tolist"):
            if hasattr(value, method):
                return getattr(value, method)()
        return list(value) if isinstance(value, Iterable) else str(value)

    try:
        return json.dumps(body, default=plain, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        detail = f"The request cannot be sent as JSON: {error}. Use finite numbers, text and lists."
        raise invalid(detail) from None
