"""What Celery's parent does each second: heartbeat, take back lapsed claims, watch its pool."""

import asyncio
import logging
from contextlib import suppress
from typing import Any

import psutil
from celery import bootsteps
from celery.worker import state

from groupr2.broker import wake_workers
from groupr2.choices import Queue
from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store import claims
from groupr2.store.connection import Store
from worker.lifecycle.blob_watch import BlobWatch
from worker.lifecycle.frozen import FreezeWatch, family

_SWEEP_SECONDS = 1.0

log = logging.getLogger(__name__)


def sweeper(settings: Settings, queue: Queue, name: str, blob_store: BlobWatch) -> type:
    """A step of the consumer, so that a worker counts as alive only while it can take messages."""
    loop, store = asyncio.new_event_loop(), Store(settings)
    watches: dict[int, FreezeWatch] = {}

    async def sweep() -> None:
        with suppress(Unavailable):
            for job_id in await claims.sweep(store, queue, name, blob_store.reached):
                log.warning("lease ran out", extra={"job_id": job_id})
            await wake_workers(store, queue)

    def tick(consumer: Any) -> None:
        _kill_frozen(watches, consumer.pool.info["processes"])
        loop.run_until_complete(sweep())

    class Sweeper(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            self.stop(consumer)
            blob_store.await_first_answer(_SWEEP_SECONDS)
            tick(consumer)
            self.timer = consumer.timer.call_repeatedly(_SWEEP_SECONDS, tick, [consumer])

        def stop(self, consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()

        def shutdown(self, consumer: Any) -> None:
            self.stop(consumer)
            # A signal can land in the middle of a sweep; the heartbeat then lapses by itself.
            with suppress(Unavailable, RuntimeError):
                loop.run_until_complete(claims.sign_off(store, queue, name))

    return Sweeper


def _kill_frozen(watches: dict[int, FreezeWatch], pool: list[int]) -> None:
    """The pool replaces a dead child, and the lease of its job runs out."""
    busy = {request.worker_pid for request in state.active_requests}
    for pid in watches.keys() - pool:
        del watches[pid]
    for pid in pool:
        with suppress(psutil.Error):
            watch = watches.setdefault(pid, FreezeWatch())
            if watch.frozen([psutil.Process(pid)], busy=pid in busy):
                log.error("a pool child froze, and is replaced", extra={"pid": pid})
                # Its runner may be frozen too, and would then not notice that it is alone.
                for process in family(pid):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
