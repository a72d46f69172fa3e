"""How a worker divides its cores among jobs."""

import math
import os
from contextlib import suppress
from pathlib import Path

from groupr2.choices import Queue
from groupr2.schemas.sampler import CHAINS
from groupr2.settings import Settings


def slots_and_cores(settings: Settings, queue: Queue) -> tuple[int, int]:
    """How many jobs run at once, and how many cores each may use."""
    if queue == "quick":
        return settings.quick_slots, 1
    cores = settings.worker_cores or _available()
    slots = settings.worker_slots or max(1, cores // CHAINS)
    return slots, max(1, cores // slots)


def _available() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    # A container's CPU quota does not show in the affinity.
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
