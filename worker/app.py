"""The Celery worker for one queue: its one task, and the sweep that runs beside it."""

import asyncio
import logging
import mmap
import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import current_process
from tempfile import gettempdir
from typing import Any

import billiard
from celery import Celery, bootsteps, signals

from groupr2.broker import TASK, create_celery, wake_workers
from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store import claims
from groupr2.store.connection import Store
from groupr2.store.jobs import Queue
from worker.lifecycle.attempt import Attempt
from worker.lifecycle.cores import slots_and_cores
from worker.lifecycle.supervised import Runner

_SWEEP_SECONDS = 1.0

log = logging.getLogger(__name__)


def run_worker(settings: Settings, queue: Queue) -> int:
    app, name = create_celery(settings), f"{socket.gethostname()}:{os.getpid()}"
    slots, cores = slots_and_cores(settings, queue)
    # The task, the receivers and the flag below reach pool children by inheritance. On macOS the
    # default is to spawn them.
    billiard.set_start_method("fork", force=True)
    # The pool maps a file that it unlinks at once, but in a directory of its own, which kill -9
    # would leave behind.
    current_process()._config["tempdir"] = gettempdir()  # type: ignore[attr-defined]
    # Memory shared across the fork, since Celery tells a running task nothing about a shutdown.
    leaving = mmap.mmap(-1, 1)
    slot: _Slot

    def start_slot(**_: object) -> None:
        nonlocal slot
        slot = _Slot(app, settings, queue, cores, leaving)

    def leave(*_: object, **__: object) -> None:
        leaving[0] = 1

    def run_next() -> None:
        # systemd signals every process, and this one must live to hand its job back.
        usual = signal.signal(signal.SIGTERM, leave)
        try:
            slot.loop.run_until_complete(slot.run_next())
        finally:
            signal.signal(signal.SIGTERM, usual)

    app.task(name=TASK)(run_next)
    app.steps["consumer"].add(_sweeper(app, settings, queue, name))
    signals.worker_process_init.connect(start_slot, weak=False)
    signals.worker_shutting_down.connect(leave, weak=False)
    # Having a receiver stops Celery from setting up logging its own way.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    log.info("worker starting", extra={"queue": queue, "slots": slots, "cores_each": cores})
    worker = app.Worker(
        hostname=f"{queue}@{name}",
        queues=[queue],
        concurrency=slots,
        pool="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


class _Slot:
    """What a pool child keeps between tasks: an event loop, a connection and a warm runner."""

    def __init__(
        self, app: Celery, settings: Settings, queue: Queue, cores: int, leaving: mmap.mmap
    ) -> None:
        self._app, self._queue, self._cores = app, queue, cores
        self._leaving: Callable[[], bool] = lambda: bool(leaving[0])
        self._store, self._runner = Store(settings), Runner(queue)
        self.loop = asyncio.new_event_loop()
        self.loop.run_until_complete(self._runner.start())

    async def run_next(self) -> None:
        claim = None
        with suppress(Unavailable):
            claim = None if self._leaving() else await claims.claim(self._store, self._queue)
        if claim is not None:
            attempt = Attempt(self._store, self._runner, claim, self._cores, self._leaving)
            # Claiming a part puts the next one in line, and a retry puts this one back.
            await asyncio.gather(attempt.run(), wake_workers(self._store, self._app, self._queue))
            await wake_workers(self._store, self._app, self._queue)


def _sweeper(app: Celery, settings: Settings, queue: Queue, name: str) -> type:
    """A step of the consumer, so that a worker counts as alive only while it can take messages."""
    loop, store = asyncio.new_event_loop(), Store(settings)

    async def sweep() -> None:
        with suppress(Unavailable):
            for job_id in await claims.sweep(store, queue, name):
                log.warning("lease ran out", extra={"job_id": job_id})
            await wake_workers(store, app, queue)

    class Sweeper(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            self.stop(consumer)
            loop.run_until_complete(sweep())
            self.timer = consumer.timer.call_repeatedly(
                _SWEEP_SECONDS, lambda: loop.run_until_complete(sweep())
            )

        def stop(self, consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()

        def shutdown(self, consumer: Any) -> None:
            self.stop(consumer)
            # A signal can land in the middle of a sweep; the heartbeat then lapses by itself.
            with suppress(Unavailable, RuntimeError):
                loop.run_until_complete(claims.sign_off(store, queue, name))

    return Sweeper
