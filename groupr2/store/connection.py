"""The connection and its scripts."""

import json
import re
import secrets
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from redis import RedisError
from redis.asyncio import Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store.causes import DEMOTED, unavailable

PREFIX = "groupr2:"
FORMAT = 2
TIMEOUT = 3.0
# The upper bounds, in seconds, by which jobs' waits and runs are counted.
BUCKETS = ("0.1", "0.5", "1", "5", "15", "60", "300", "1800", "+Inf")

_ID = re.compile(r"[0-9a-f]{32}")
_LUA = Path(__file__).parent / "lua"
_P = ParamSpec("_P")
_T = TypeVar("_T")


class Store:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # No retries: a command that timed out may have run, and only its caller knows if it may
        # run twice.
        self.redis: Any = Redis.from_url(
            settings.require_redis_url(),
            socket_timeout=TIMEOUT,
            socket_connect_timeout=TIMEOUT,
            retry=Retry(NoBackoff(), 0),
            max_connections=4096,
            protocol=2,
        )
        bounds = ", ".join(map(json.dumps, BUCKETS[:-1]))
        prelude = "".join(path.read_text() for path in sorted(_LUA.glob("prelude/*.lua")))
        prelude = prelude.replace("$BUCKETS", bounds)
        self._scripts = {
            path.stem: self.redis.register_script(prelude + path.read_text())
            for path in _LUA.glob("*.lua")
        }

    async def run(self, script: str, payload: bytes = b"", **arguments: object) -> Any:
        args: list[str | bytes] = [json.dumps(arguments), payload]
        # After a failover the address leads to the new primary, and the open connections do not.
        # A script that a replica refused has not run, so it may be sent again.
        with suppress(*DEMOTED):
            return await self._send(script, args)
        return await self._send(script, args)

    async def _send(self, script: str, args: list[str | bytes]) -> Any:
        try:
            return await self._scripts[script](args=args)
        except DEMOTED:
            # One that is in use goes when it is refused in its turn.
            await self.redis.connection_pool.disconnect(inuse_connections=False)
            raise

    async def close(self) -> None:
        await self.redis.aclose()


def guarded(function: Callable[_P, Awaitable[_T]]) -> Callable[_P, Coroutine[Any, Any, _T]]:
    """Turn every failure to reach Redis into `Unavailable`."""

    @wraps(function)
    async def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return await function(*args, **kwargs)
        except (RedisError, OSError) as error:
            raise unavailable(error) from error

    return call


def new_id() -> str:
    return secrets.token_hex(16)


def is_id(text: str) -> bool:
    """Anything else must not become part of a key, where it could name another key."""
    return _ID.fullmatch(text) is not None


def check_format(version: bytes) -> None:
    if int(version) > FORMAT:
        raise Unavailable("A newer release stored this. Finish the upgrade.", code="newer_format")


def url_options(settings: Settings) -> dict[str, Any]:
    """What the Redis URL says, as the store reads it, for a client that reads URLs otherwise."""
    return dict(parse_url(settings.require_redis_url()))
