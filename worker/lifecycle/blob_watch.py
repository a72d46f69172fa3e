"""Whether this worker reaches the blob store.

A pool child finds out, since obstore hangs in the children of a process that has used it. The
answer is in memory that Celery's parent and all its children share.
"""

import asyncio
import logging
import mmap
import threading
import time

from groupr2.errors import Problem
from groupr2.settings import Settings
from groupr2.store import blobs
from groupr2.store.connection import Store

_UNKNOWN, _REACHED, _AWAY = range(3)
_PAUSE_SECONDS = {_UNKNOWN: 0.5, _REACHED: 5.0, _AWAY: 1.0}

log = logging.getLogger(__name__)


class BlobWatch:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._state = settings, mmap.mmap(-1, 1)
        self._state[0] = _UNKNOWN if settings.blob_url else _REACHED

    @property
    def reached(self) -> bool:
        return self._state[0] == _REACHED

    def start(self) -> None:
        if self._settings.blob_url:
            threading.Thread(target=asyncio.run, args=[self._watch()], daemon=True).start()

    def await_first_answer(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._state[0] == _UNKNOWN and time.monotonic() < deadline:
            time.sleep(0.005)

    async def _watch(self) -> None:
        store = Store(self._settings)
        while True:
            try:
                await blobs.check(store)
                self._state[0] = _REACHED
            except Problem as problem:
                # Deleting jobs cures a full disk, so the service must stay in reach for that.
                if problem.code == "disk_full":
                    self._state[0] = _REACHED
                elif problem.code != "store_unavailable":
                    self._lose(problem.detail)
            except Exception as error:
                self._lose(f"The blob store (GROUPR2_BLOB_URL) cannot be used: {error}")
            await asyncio.sleep(_PAUSE_SECONDS[self._state[0]])

    def _lose(self, cause: str) -> None:
        if self._state[0] != _AWAY:
            log.error("worker not ready", extra={"cause": cause})
        self._state[0] = _AWAY
