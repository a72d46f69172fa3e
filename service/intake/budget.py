"""The time and memory that a child process may take. A reader's grow with what it has to read.

Readers refuse what they can foresee. This ends those that a file misleads, such as by a false size
in a header. The rates are several times the worst that a sound file was seen to need.
"""

import os
import resource
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import psutil

from groupr2.errors import TooLarge
from groupr2.settings import Settings

if TYPE_CHECKING:
    from groupr2.tables.files.extent import Extent

_MIB = 2**20
# Arrow's allocator reserves this much at a time wherever it fits, and it counts though unused.
_ARENA = 1024 * _MIB
# So do the stacks of its threads.
_STACKS = 8 * _MIB * (os.cpu_count() or 1)


@dataclass(frozen=True)
class Budget:
    # Of the CPU, so that a busy machine refuses no file.
    seconds: float
    # Beyond what the process began with.
    memory: int

    @staticmethod
    def of(settings: Settings, size: int, cells: int, columns: int) -> "Budget":
        least = max(settings.intake_max_bytes // 16, 256 * _MIB)
        memory = least + _STACKS + 16 * size + 400 * cells + 40_000 * columns
        memory += _ARENA * (memory > 0.9 * _ARENA)
        return Budget(10 + 5e-7 * size + 1e-5 * cells + 5e-3 * columns, memory)

    def start_timers(self, used: float = 0) -> None:
        """Either signal ends the process, even in native code. The clock's is for a hang."""
        signal.setitimer(signal.ITIMER_PROF, max(self.seconds - used, 0.01))
        signal.alarm(round(60 + 3 * self.seconds))


def hold_to(settings: Settings, budget: Budget) -> None:
    budget.start_timers()
    _cap(min(_held() + budget.memory, settings.intake_max_bytes))


def hold_to_limits(settings: Settings, size: int) -> None:
    """For a body of this size. However small, it may name a dataset as large as any."""
    cells = max(settings.max_cells, settings.max_coded_cells // 5)
    Budget.of(settings, size, cells, 0).start_timers()
    _cap(settings.intake_max_bytes)


@contextmanager
def file_budget(settings: Settings) -> Iterator[Callable[["Extent"], None]]:
    """Gives the `watch` for `read_file`. Storing the table is then held to the limits alone."""
    held, began, allowed = _held(), sum(os.times()[:2]), settings.intake_max_bytes

    def watch(extent: "Extent") -> None:
        nonlocal allowed
        budget = Budget.of(settings, extent.size, extent.cells, extent.columns)
        budget.start_timers(sum(os.times()[:2]) - began)
        _cap(allowed := min(held + budget.memory, settings.intake_max_bytes))

    try:
        yield watch
    except MemoryError:
        raise TooLarge(
            f"Reading this file took more memory than the {allowed // _MIB:,} MiB that its size "
            "and its cells are given of GROUPR2_INTAKE_MAX_BYTES. Leave out long texts and far-off "
            "cells, or send CSV."
        ) from None
    finally:
        hold_to_limits(settings, settings.max_body_bytes)


def _held() -> int:
    return int(getattr(psutil.Process().memory_info(), "data", 0))


def _cap(most: int) -> None:
    """The soft limit, which can be raised again. macOS refuses it."""
    with suppress(ValueError, OSError):
        resource.setrlimit(
            resource.RLIMIT_DATA, (most, resource.getrlimit(resource.RLIMIT_DATA)[1])
        )
