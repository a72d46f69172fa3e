"""The process that computes jobs, one after another. It knows nothing of Redis or Celery.

It leads its own process group, and kills that group the moment its standard input closes. So no
sampler outlives the task that watches it, however that task dies.
"""

import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, BinaryIO

from groupr2.engines.cmdstan_install import CmdStanFailure
from groupr2.errors import JobFailure, Problem
from groupr2.loading import lasting_imports
from groupr2.logs import describe
from groupr2.scratch import clear_scratch
from worker.lifecycle import frames

_REPORT_SECONDS = 0.05
# The kernels are loaded after this long without a job. One that comes sooner loads only its own.
_IDLE_SECONDS = 1.0


class _Channel:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._lock, self._last = stream, threading.Lock(), ("", 0.0)

    def send(self, header: Mapping[str, Any], blobs: Mapping[str, bytes]) -> None:
        with self._lock:
            self._stream.writelines(frames.encode(header, blobs))
            self._stream.flush()

    def report(self, phase: str, fraction: float) -> None:
        if phase != self._last[0] or time.monotonic() - self._last[1] > _REPORT_SECONDS:
            self._last = phase, time.monotonic()
            self.send({"progress": [phase, round(fraction, 4)]}, {})


def main() -> None:
    channel = _Channel(os.fdopen(os.dup(1), "wb"))
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    orders: queue.SimpleQueue[frames.Frame] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[orders], daemon=True).start()
    clear_scratch()

    # Imported only now, so that the lifeline is already watched while they load.
    with lasting_imports():
        from groupr2.schemas.base import forgo_descriptions

        forgo_descriptions()
        from worker.handlers import handle
        from worker.handlers.base import Task
        from worker.warm import warm_up_all

    # Stan prints from C++, and can quote the data. Until here, a broken install could be heard.
    os.dup2(silence, 2)
    cold = sys.argv[1] == "sampling"
    while True:
        try:
            header, inputs = orders.get(timeout=_IDLE_SECONDS if cold else None)
        except queue.Empty:
            threading.Thread(target=warm_up_all, daemon=True).start()
            cold = False
            continue
        try:
            channel.send({"began": True}, {})
            channel.send({}, handle(Task(inputs=inputs, report=channel.report, **header)))
        except BrokenPipeError:
            _die()
        except Exception as error:
            channel.send({"problem": _problem(error).document(), "log": _log(error)}, {})
        del inputs


def _listen(orders: queue.SimpleQueue[frames.Frame]) -> None:
    try:
        while frame := frames.read(sys.stdin.buffer):
            orders.put(frame)
            del frame
    finally:
        _die()


def _die() -> None:
    with suppress(OSError):
        clear_scratch(dying=os.getpid())
    os.killpg(os.getpid(), signal.SIGKILL)


def _log(error: Exception) -> dict[str, object]:
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, CmdStanFailure):
        cause = cause.__cause__
    return describe(error) | ({"cause": str(cause)} if cause else {})


def _problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, MemoryError):
        return JobFailure("The job ran out of memory. Keep fewer draws.", code="memory_limit")
    return JobFailure("The job hit a fault in the service, which the worker has logged.")


if __name__ == "__main__":
    main()
