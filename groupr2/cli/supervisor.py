"""Keeping child processes alive, and leaving none behind."""

import logging
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

import click
import psutil

from groupr2.processes import dying_with_parent

_GRACE_SECONDS = 8.0
# A child that has once lived this long can start, and whatever stops it later may pass.
_PROVEN_SECONDS = 20.0
_MOST_FAILED_STARTS = 3
# Other signals come from outside, and say nothing about the child.
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGILL, signal.SIGBUS)

log = logging.getLogger(__name__)


@dataclass
class Child:
    name: str
    command: Sequence[str]
    # The others need it in order to stop cleanly: Ctrl-C does not reach it, and it stops last.
    essential: bool = False
    # Asked after it fails: why it can never start again, if that is so, and what to do.
    diagnose: Callable[[], str | None] = lambda: None
    process: subprocess.Popen[bytes] | None = None
    started: float = float("-inf")
    # The least time from one start to the next. It grows while the child keeps dying young.
    spacing: float = 0.5
    proven: bool = False
    failed_starts: int = 0


def supervise(children: Sequence[Child], *, graceful: bool = True) -> None:
    """Run until SIGTERM, SIGINT or SIGHUP, or until a child turns out unable to start.

    Unless `graceful`, the children are then killed, which spares seconds if their work is not kept.
    """
    # Unlike an event, it is safe to use in a signal handler.
    received = SimpleQueue[int]()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # Under nohup, a hang-up is to stay ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: received.put(number))
    try:
        while True:
            for child in children:
                _tend(child)
            with suppress(Empty):
                received.get(timeout=0.1)
                return
    finally:
        if not graceful:
            _kill(children)
        _stop([child for child in children if not child.essential], _GRACE_SECONDS)
        _stop([child for child in children if child.essential], 2 * _GRACE_SECONDS)


def _tend(child: Child) -> None:
    age = time.monotonic() - child.started
    if child.process is not None and (code := child.process.poll()) is not None:
        log.warning("child died", extra={"child": child.name, "exit_code": code})
        child.process, child.spacing = None, min(2 * child.spacing, 8) if age < 10 else 0.5
        child.proven |= age > _PROVEN_SECONDS
        if code > 0 or -code in _CRASHES:
            _judge_failure(child, code)
    if child.process is None and age >= child.spacing:
        child.started = time.monotonic()
        try:
            child.process = subprocess.Popen(
                child.command,
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr,
                start_new_session=child.essential,
                preexec_fn=dying_with_parent(signal.SIGKILL),
            )
        except OSError as error:
            raise click.ClickException(f"Cannot start the {child.name}: {error}.") from None


def _judge_failure(child: Child, code: int) -> None:
    if cause := child.diagnose():
        raise click.ClickException(cause)
    child.failed_starts += not child.proven
    if child.failed_starts >= _MOST_FAILED_STARTS:
        raise click.ClickException(
            f"The {child.name} process failed to start {child.failed_starts} times, last with exit "
            f"code {code}. Its own lines above give the cause. Correct that, and start again."
        )


def _kill(children: Sequence[Child]) -> None:
    for child in sorted(children, key=lambda child: child.essential):
        if child.process and child.process.poll() is None:
            leader = psutil.Process(child.process.pid)
            for process in [leader, *leader.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def _stop(children: Sequence[Child], seconds: float) -> None:
    processes = [child.process for child in children if child.process]
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + seconds
    for process in processes:
        try:
            process.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
