"""The Celery worker for one queue, and its one task."""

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

import billiard
from celery import signals

from groupr2.broker import TASK, wake_workers
from groupr2.choices import Queue
from groupr2.errors import Unavailable
from groupr2.settings import Settings
from groupr2.store import claims
from groupr2.store.connection import Store
from worker.consumer import create_celery
from worker.lifecycle.attempt import Attempt
from worker.lifecycle.blob_watch import BlobWatch
from worker.lifecycle.cores import slots_and_cores
from worker.lifecycle.requirements import await_requirements
from worker.lifecycle.supervised import Runner
from worker.sweeper import sweeper

log = logging.getLogger(__name__)


def run_worker(settings: Settings, queue: Queue) -> int:
    await_requirements(settings, queue)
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
    blob_store = BlobWatch(settings)
    slot: _Slot

    def start_slot(**_: object) -> None:
        nonlocal slot
        # One child is enough, and its replacement takes its index.
        if billiard.current_process().index == 0:
            blob_store.start()
        slot = _Slot(settings, queue, cores, leaving)

    def leave(*_: object, **__: object) -> None:
        leaving[0] = 1

    def run_next() -> None:
        # The job is left for a worker that can read it. The sweeps replace this message.
        if not blob_store.reached:
            return
        # systemd signals every process, and this one must live to hand its job back.
        usual = signal.signal(signal.SIGTERM, leave)
        try:
            slot.loop.run_until_complete(slot.run_next())
        finally:
            signal.signal(signal.SIGTERM, usual)

    app.task(name=TASK)(run_next)
    app.steps["consumer"].add(sweeper(settings, queue, name, blob_store))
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

    def __init__(self, settings: Settings, queue: Queue, cores: int, leaving: mmap.mmap) -> None:
        self._queue, self._cores = queue, cores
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
            await asyncio.gather(attempt.run(), wake_workers(self._store, self._queue))
            await wake_workers(self._store, self._queue)
