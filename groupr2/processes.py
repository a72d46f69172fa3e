"""Starting a child process, and the cores that a process may use."""

import ctypes
import math
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def dying_with_parent(signal_number: int) -> Callable[[], object] | None:
    """A `preexec_fn` by which Linux signals the child even if its parent gets kill -9."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal_number))


def python_module(*arguments: str) -> list[str]:
    # -P: a `service` or `worker` folder in the caller's directory must not be taken for ours.
    return [sys.executable, "-P", "-m", *arguments]


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    # A container's CPU quota does not show in the affinity.
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
