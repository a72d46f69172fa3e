"""One attempt at a claimed job: feed the runner, keep the lease, and record how it ended."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal, TypeVar

from groupr2.errors import JobFailure, Problem, Unavailable
from groupr2.store import claims
from groupr2.store.claims import Claim
from groupr2.store.connection import Store
from worker.lifecycle.supervised import Runner, RunnerDied

# How often the lease is renewed, which is also how soon a cancel is noticed.
_TICK = 0.3
_CRASHED = JobFailure(
    "The job's process died on its last attempt of three. The worker's log may say why.",
    code="runner_crashed",
)
_T = TypeVar("_T")

log = logging.getLogger(__name__)


class _Leaving(Exception):
    """The worker is shutting down."""


class Attempt:
    def __init__(
        self, store: Store, runner: Runner, claim: Claim, cores: int, leaving: Callable[[], bool]
    ) -> None:
        self._store, self._runner, self._claim = store, runner, claim
        self._cores, self._leaving = cores, leaving
        self._progress: tuple[str, float] | None = None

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
        with suppress(_Leaving, Unavailable):
            try:
                outcome = "committed" if await self._watch() else "void"
            except _Leaving:
                await claims.give_up(store, claim, "release")
                outcome = "handed back"
            except RunnerDied:
                await self._insist(lambda: claims.give_up(store, claim, "retry", _CRASHED))
                outcome = "runner died"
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
        work, started = asyncio.create_task(self._work()), time.monotonic()
        try:
            while not (await asyncio.wait([work], timeout=_TICK))[0]:
                if self._leaving():
                    raise _Leaving
                if self._runner.busy:
                    self._check_limits(time.monotonic() - started)
                # Through an outage the job goes on: the commit will tell if the claim still holds.
                with suppress(Unavailable):
                    held = await claims.renew(self._store, self._claim, self._progress)
                    if not held and self._runner.busy:
                        return False
            if work.exception() and self._leaving():
                raise _Leaving
            return work.result()
        finally:
            work.cancel()
            await asyncio.wait([work])
            if self._runner.busy:
                await self._runner.kill()

    async def _work(self) -> bool:
        store, claim = self._store, self._claim
        if (inputs := await self._insist(lambda: claims.inputs(store, claim))) is None:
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
        outputs = await self._runner.run(header, inputs, self._note)
        result = outputs.pop("result")
        return await self._insist(lambda: claims.commit(store, claim, result, outputs))

    def _note(self, phase: str, fraction: float) -> None:
        self._progress = phase, fraction

    def _check_limits(self, seconds: float) -> None:
        settings = self._store.settings
        if seconds > settings.job_timeout_seconds:
            raise JobFailure(
                f"The job ran past its limit of {settings.job_timeout_seconds:g} seconds "
                "(GROUPR2_JOB_TIMEOUT_SECONDS). Take fewer draws, or use the gibbs engine.",
                code="time_limit",
            )
        if self._runner.memory() > settings.job_max_bytes:
            raise JobFailure(
                f"The job used more than its limit of {settings.job_max_bytes / 2**20:,.0f} MiB "
                "(GROUPR2_JOB_MAX_BYTES). Keep fewer draws, or use fewer columns.",
                code="memory_limit",
            )

    async def _insist(self, call: Callable[[], Awaitable[_T]]) -> _T:
        """Repeat a call, which must be safe to repeat, until Redis answers."""
        while True:
            with suppress(Unavailable):
                return await call()
            if self._leaving():
                raise _Leaving
            await asyncio.sleep(_TICK)
