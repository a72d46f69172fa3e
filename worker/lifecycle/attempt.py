"""One attempt at a claimed job: feed the runner, keep the lease, and record how it ended."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal, TypeVar

from groupr2.broker import wake_workers
from groupr2.errors import JobFailure, Problem, Unavailable
from groupr2.store import claims
from groupr2.store.claims import Claim
from groupr2.store.connection import TIMEOUT, Store
from worker.lifecycle.limits import Limits
from worker.lifecycle.supervised import Runner, RunnerDied

# How often the lease is renewed, which is also how soon a cancel is noticed.
_TICK = 0.3
_LONGEST_PAUSE = 1.5
# After this long without its inputs, a job is handed back: another worker may reach them.
_INPUT_PATIENCE = 10.0
# After this long on the quick queue, a job gives way to others.
_QUICK_SECONDS = 3.0
# Of the time limit, and on top of it, so that a job that ends just in time can still be stored.
_COMMIT_SHARE = 0.1
_CRASHED = JobFailure(
    "The job's process died or froze on its last attempt of three. The worker's log may say why.",
    code="runner_crashed",
)
_T = TypeVar("_T")

log = logging.getLogger(__name__)


class _HandBack(Exception):
    """The worker is shutting down, or cannot read the inputs."""


class _NotStored(Exception):
    """The result is ready, and the time to store it has run out."""


class _Demote(Exception):
    """A long job is keeping quick ones waiting."""


class Attempt:
    def __init__(
        self, store: Store, runner: Runner, claim: Claim, cores: int, leaving: Callable[[], bool]
    ) -> None:
        self._store, self._runner, self._claim = store, runner, claim
        self._cores, self._leaving = cores, leaving
        self._progress: tuple[str, float] | None = None
        self._limits: Limits | None = None
        self._committing = False

    async def run(self) -> None:
        store, claim, started = self._store, self._claim, time.monotonic()
        about = {
            "job_id": claim.id,
            "kind": claim.kind,
            "part": claim.part,
            "attempt": claim.attempt,
        }
        log.info("attempt started", extra=about)
        # If the last word cannot reach Redis, the lease runs out and says it instead.
        outcome = "unrecorded"
        with suppress(_HandBack, Unavailable):
            try:
                outcome = "committed" if await self._watch() else "void"
            except _HandBack:
                await claims.give_up(store, claim, "release")
                outcome = "handed back"
            except _Demote:
                await self._insist(lambda: claims.give_up(store, claim, "demote"))
                await wake_workers(store, "sampling")
                outcome = "moved to the sampling queue"
            except RunnerDied:
                await self._insist(lambda: claims.give_up(store, claim, "retry", _CRASHED))
                outcome = "runner died"
            except _NotStored:
                late = _not_stored(store.settings.job_timeout_seconds)
                await self._insist(lambda: claims.give_up(store, claim, "retry", late))
                outcome = "not stored in time"
            except Problem as problem:
                why = problem
                # A killed CmdStan chain looks like any other failure of Stan.
                how: Literal["fail", "retry"] = "retry" if why.code == "sampler_failed" else "fail"
                await self._insist(lambda: claims.give_up(store, claim, how, why))
                outcome = why.code
        seconds = round(time.monotonic() - started, 3)
        log.info("attempt ended", extra=about | {"outcome": outcome, "seconds": seconds})

    async def _watch(self) -> bool:
        """Whether a result was committed. The runner is idle or dead on return."""
        work = asyncio.create_task(self._work())
        try:
            while not (await asyncio.wait([work], timeout=_TICK))[0]:
                if self._leaving():
                    raise _HandBack
                if self._limits and self._runner.busy:
                    self._limits.check()
                # Through an outage the job goes on: the commit will tell if the claim still holds.
                with suppress(Unavailable):
                    held = await claims.renew(self._store, self._claim, self._progress)
                    # A commit ends the claim too. An upload that is still going was cancelled.
                    if not held and not (self._committing and await _ends_soon(work)):
                        return False
                    if await self._in_the_way():
                        raise _Demote
            if work.exception() and self._leaving():
                raise _HandBack
            return work.result()
        finally:
            work.cancel()
            await asyncio.wait([work])
            if self._runner.busy:
                await self._runner.kill()

    async def _work(self) -> bool:
        store, claim = self._store, self._claim
        inputs = await self._insist(lambda: claims.inputs(store, claim), _INPUT_PATIENCE)
        if inputs is None:
            return False
        now = time.time()
        header = {
            "kind": claim.kind,
            "part": claim.part,
            "cores": self._cores,
            "runtime": store.settings.stan_runtime,
            "submitted_at": now - claim.age,
            "queued": claim.queued,
            "deadline": now + store.settings.job_timeout_seconds,
        }
        self._limits = Limits(store.settings, self._runner)
        allowed = store.settings.job_timeout_seconds * (1 + _COMMIT_SHARE)
        deadline = asyncio.get_running_loop().time() + allowed
        outputs = await self._runner.run(header, inputs, self._note)
        result, self._committing = outputs.pop("result"), True
        try:
            async with asyncio.timeout_at(deadline):
                return await self._insist(lambda: claims.commit(store, claim, result, outputs))
        except TimeoutError:
            raise _NotStored from None

    def _note(self, phase: str, fraction: float) -> None:
        self._progress = phase, fraction

    async def _in_the_way(self) -> bool:
        if self._runner.queue != "quick" or self._claim.parts:
            return False
        long = self._runner.seconds_computing() > _QUICK_SECONDS
        return long and await claims.in_the_way(self._store) and self._runner.busy

    async def _insist(self, call: Callable[[], Awaitable[_T]], patience: float = math.inf) -> _T:
        """Repeat a call, which must be safe to repeat, until Redis and the blob store answer."""
        deadline, pause = time.monotonic() + patience, _TICK
        while True:
            try:
                return await call()
            except Unavailable as problem:
                if pause == _TICK:
                    about = {"job_id": self._claim.id, "cause": problem.detail}
                    log.warning("the job waits", extra=about)
            if self._leaving() or time.monotonic() > deadline:
                raise _HandBack
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)


async def _ends_soon(work: asyncio.Task[bool]) -> bool:
    return bool((await asyncio.wait([work], timeout=TIMEOUT))[0])


def _not_stored(limit: float) -> JobFailure:
    return JobFailure(
        f"The job's result could not be stored within its limit of {limit:g} seconds "
        "(GROUPR2_JOB_TIMEOUT_SECONDS), on its last attempt of three. Keep fewer draws, or have "
        "the operator look in the worker's log for why the store is slow.",
        code="time_limit",
    )
