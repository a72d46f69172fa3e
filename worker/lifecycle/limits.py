"""What a job may use while it is computed."""

import logging
import time
from contextlib import suppress

import psutil

from groupr2.errors import JobFailure
from groupr2.settings import Settings
from worker.lifecycle.frozen import FreezeWatch
from worker.lifecycle.supervised import Runner, RunnerDied

log = logging.getLogger(__name__)


class Limits:
    """Made when the runner is given the job: a wait for its inputs is not the job's own time."""

    def __init__(self, settings: Settings, runner: Runner) -> None:
        self._settings, self._runner = settings, runner
        self._started, self._freeze = time.monotonic(), FreezeWatch()

    def check(self) -> None:
        settings, processes = self._settings, self._runner.processes()
        if self._freeze.frozen(processes, busy=True):
            log.error("the runner froze, and is killed")
            raise RunnerDied
        if time.monotonic() - self._started > settings.job_timeout_seconds:
            raise JobFailure(
                f"The job ran past its limit of {settings.job_timeout_seconds:g} seconds "
                "(GROUPR2_JOB_TIMEOUT_SECONDS). Take fewer draws, or use the gibbs engine.",
                code="time_limit",
            )
        if sum(map(_resident_bytes, processes)) > settings.job_max_bytes:
            raise JobFailure(
                f"The job used more than its limit of {settings.job_max_bytes / 2**20:,.0f} MiB "
                "(GROUPR2_JOB_MAX_BYTES). Keep fewer draws, or use fewer columns.",
                code="memory_limit",
            )


def _resident_bytes(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return process.memory_info().rss
    return 0
