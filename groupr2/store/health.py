"""Whether the stores can do their work, and whether Redis is set up to keep it."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any

from redis import ResponseError

from groupr2.choices import QUEUES, Queue
from groupr2.errors import Problem, Unavailable
from groupr2.store import blobs, capacity
from groupr2.store.connection import PREFIX, TIMEOUT, Store, guarded

RISKS = {
    "eviction": "Redis may evict keys, and jobs with them. Set maxmemory-policy to noeviction.",
    "no_append_only_file": "Redis has no append-only file, so a crash loses accepted jobs. Set "
    "appendonly to yes.",
    "info_refused": "Redis refuses the command INFO, which admission needs to see its free "
    "memory. Have the operator allow it.",
}
_REMEMBER_SECONDS = 2.0

log = logging.getLogger(__name__)


@guarded
async def check_redis(store: Store) -> None:
    """Raises `Unavailable` unless Redis would run admission now."""
    if not await store.run("probe"):
        problem = Unavailable(RISKS["info_refused"], code="store_misconfigured")
        log.warning("store unavailable", extra={"code": problem.code, "detail": problem.detail})
        raise problem


@guarded
async def live_workers(store: Store) -> dict[Queue, list[str]]:
    seconds, micros = await store.redis.time()
    now, workers = seconds * 10**6 + micros, {}
    for queue in QUEUES:
        names = await store.redis.zrangebyscore(f"{PREFIX}workers:{queue}", now, "+inf")
        workers[queue] = [name.decode() for name in names]
    return workers


@guarded
async def server_info(store: Store) -> dict[str, Any]:
    """Empty if INFO is refused. Not CONFIG, which hosted servers seldom allow."""
    with suppress(ResponseError):
        return dict(await store.redis.info())
    return {}


def risks(info: dict[str, Any]) -> list[str]:
    """Those of `RISKS` that `server_info` shows."""
    found = {
        "eviction": info.get("maxmemory_policy", "noeviction") != "noeviction",
        "no_append_only_file": info.get("aof_enabled") == 0,
        "info_refused": not info,
    }
    return [risk for risk in RISKS if found[risk]]


async def warn_of_risks(store: Store) -> None:
    """Once, as soon as Redis answers."""
    while True:
        with suppress(Unavailable):
            for risk in risks(await server_info(store)):
                log.warning(RISKS[risk], extra={"risk": risk})
            return
        await asyncio.sleep(_REMEMBER_SECONDS)


class BlobProbe:
    """A look at the blob store costs a request, so one serves all who ask at about that time."""

    def __init__(self, store: Store) -> None:
        self._store, self._stale_at = store, 0.0
        self._look: asyncio.Task[int | Problem] | None = None

    async def free_bytes(self) -> int:
        """0 if its disk is full. Raises `Unavailable` if it cannot be reached."""
        if self._look is None or (self._look.done() and time.monotonic() > self._stale_at):
            self._look = asyncio.create_task(self._measure())
        # A look that hangs is left to end, so that a dead mount holds one thread and not all.
        await asyncio.wait([look := self._look], timeout=TIMEOUT)
        if not look.done():
            raise Unavailable(
                "The blob store (GROUPR2_BLOB_URL) is not answering. Try again shortly.",
                code="blob_store_unavailable",
            )
        if isinstance(answer := look.result(), Problem):
            raise Unavailable(answer.detail, code=answer.code)
        return answer

    async def _measure(self) -> int | Problem:
        try:
            await blobs.check(self._store)
            return await capacity.free_bytes(self._store)
        except Problem as problem:
            return 0 if problem.code == "disk_full" else problem
        finally:
            self._stale_at = time.monotonic() + _REMEMBER_SECONDS
