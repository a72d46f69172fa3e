"""Telling a frozen process from a slow one.

Progress reports cannot tell: one step of a sampler may take minutes. The kernel can, since a
process that computes uses the CPU or waits for its turn on it, however loaded the machine is.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

# Longer than a profiler or a CPU limiter holds a process.
_STOPPED_SECONDS = 5.0
_STILL_SECONDS = 45.0
# A longer gap between two looks means that the watcher was itself frozen or starved.
_LONGEST_GAP = 2.0
_STOPPED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
_AT_WORK = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)


class FreezeWatch:
    """Watches processes that work together, and is asked about once a second or more often."""

    def __init__(self, still_seconds: float = _STILL_SECONDS) -> None:
        self._still_seconds, self._looked = still_seconds, time.monotonic()
        self._used: dict[int, tuple[float, float, int, int]] = {}
        self._stopped: dict[int, float] = {}
        self._still = 0.0

    def frozen(self, processes: Sequence[psutil.Process], *, busy: bool) -> bool:
        """Whether one has stayed stopped or, though they have work, all have stayed asleep."""
        now = time.monotonic()
        gap, self._looked = min(now - self._looked, _LONGEST_GAP), now
        used, stopped, at_work = {}, {}, False
        for process in processes:
            with suppress(psutil.Error), process.oneshot():
                pid, status = process.pid, process.status()
                used[pid] = (*process.cpu_times()[:2], *process.num_ctx_switches())
                at_work |= status in _AT_WORK
                if status in _STOPPED and used[pid] == self._used.get(pid):
                    stopped[pid] = self._stopped.get(pid, 0.0) + gap
        self._still = self._still + gap if busy and not at_work and used == self._used else 0.0
        self._used, self._stopped = used, stopped
        longest_stop = max(stopped.values(), default=0.0)
        return longest_stop > _STOPPED_SECONDS or self._still > self._still_seconds


def family(pid: int) -> list[psutil.Process]:
    """A process and all its descendants, or none if it is gone."""
    with suppress(psutil.Error):
        leader = psutil.Process(pid)
        return [leader, *leader.children(recursive=True)]
    return []
