"""A task's handle on its runner process, which stays warm between jobs."""

import asyncio
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import psutil

from groupr2.choices import Queue
from groupr2.errors import Relayed
from groupr2.scratch import clear_scratch
from groupr2.settings import ONE_BLAS_THREAD
from worker.lifecycle import frames
from worker.lifecycle.frozen import family

log = logging.getLogger(__name__)


class RunnerDied(Exception):
    pass


class Runner:
    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self._process: asyncio.subprocess.Process | None = None
        self.busy = False
        self._began: float | None = None

    async def start(self) -> asyncio.subprocess.Process:
        if self._process is not None and not self._alive():
            await self.kill()
        if self._process is None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "worker.lifecycle.runner", self.queue),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | ONE_BLAS_THREAD,
                start_new_session=True,
                limit=2**22,
            )
        return self._process

    async def run(
        self,
        header: Mapping[str, Any],
        inputs: Mapping[str, bytes],
        on_progress: Callable[[str, float], None],
    ) -> dict[str, bytes]:
        """The job's outputs. If this is cancelled the runner stays `busy`, and must be killed."""
        process = await self.start()
        assert process.stdin and process.stdout
        self.busy, self._began = True, None
        try:
            for piece in frames.encode(header, inputs):
                for start in range(0, len(piece), 2**20):
                    process.stdin.write(piece[start : start + 2**20])
                    await process.stdin.drain()
            await frames.receive(process.stdout)
            self._began = time.monotonic()
            while "progress" in (frame := await frames.receive(process.stdout))[0]:
                on_progress(*frame[0]["progress"])
        except (asyncio.IncompleteReadError, ConnectionError) as error:
            await self.kill()
            log.error("the runner died", extra={"exit_code": process.returncode})
            raise RunnerDied from error
        self.busy = False
        if "problem" in frame[0]:
            log.error("the job raised", extra=frame[0]["log"])
            raise Relayed(frame[0]["problem"])
        return frame[1]

    def seconds_computing(self) -> float:
        """On the present job, without the time that a new runner takes to load."""
        return time.monotonic() - self._began if self.busy and self._began else 0.0

    def processes(self) -> list[psutil.Process]:
        """CmdStan's chains included."""
        return family(self._process.pid) if self._process else []

    async def kill(self) -> None:
        if (process := self._process) is not None:
            self._process, self.busy = None, False
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            await process.communicate(b"")
            clear_scratch()

    def _alive(self) -> bool:
        # The event loop does not run between tasks, so it may not have heard of a death yet.
        assert self._process
        with suppress(psutil.Error):
            status = psutil.Process(self._process.pid).status()
            useless = status in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED)
            return self._process.returncode is None and not useless
        return False
