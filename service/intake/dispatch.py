"""Having a request's work done where it stalls no one: on a thread, or else in a child process.

Work starts in the API's process, and weighs each step before it takes it. At the first that is too
heavy it is given up, and begun again in a child, whose time and memory are bounded.
"""

import asyncio
import json
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from typing import Any

from fastapi import Request
from starlette.requests import ClientDisconnect

from groupr2.errors import BODY, Problem, Relayed, TooLarge, Unavailable, invalid
from service.caller import Caller, TooHeavy
from service.intake.lanes import Lane
from service.intake.spool import Spool

# A function at the top of a module, of a `Caller`, a body, and arguments that JSON can hold. It
# must store nothing until it has weighed its last step.
Work = Callable[..., Awaitable[bytes]]
# Fills the spool, and says whether the body is light enough to be parsed in this process.
Receive = Callable[[Request, Spool], Awaitable[bool]]

# Sent from outside. At its own limits a child exits, aborts, crashes or gets one of `_TIMERS`.
_KILLS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)
_TIMERS = (signal.SIGALRM, signal.SIGPROF)

log = logging.getLogger(__name__)


async def dispatch(
    request: Request,
    lane: Lane,
    work: Work,
    arguments: dict[str, Any],
    receive: Receive | None = None,
    *,
    is_file: bool = False,
) -> bytes:
    store, owner = request.state.store, request.state.owner
    header = {
        "work": f"{work.__module__}:{work.__name__}",
        "arguments": arguments,
        "owner": owner,
        "budget": lane.budget,
    }
    with closing(Spool(json.dumps(header).encode() + b"\n")) as spool:
        light = receive is None or await receive(request, spool)
        if light and (body := spool.body) is not None:
            with suppress(TooHeavy):
                return await work(Caller(store, owner, lane.light), body, **arguments)
        said, exit_code = await _while_awaited(request, _in_child(request, lane, spool))
    if not said:
        raise _silent_end(lane, exit_code, is_file)
    line, _, content = said.partition(b"\n")
    answer = json.loads(line)
    if "log" in answer:
        log.error("accepting a body raised", extra=answer["log"])
        raise Problem("The service hit a fault, which it has logged.")
    if "problem" in answer:
        raise Relayed(answer["problem"])
    return content


async def _in_child(request: Request, lane: Lane, spool: Spool) -> tuple[bytes, int]:
    descriptor = await spool.descriptor()
    async with lane.heavy.turn(request.state.owner):
        said, exit_code = await request.state.children.run(descriptor)
    return said, exit_code


async def _while_awaited(request: Request, work: Awaitable[tuple[bytes, int]]) -> tuple[bytes, int]:
    async def leave() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, leaving = asyncio.ensure_future(work), asyncio.create_task(leave())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
    finally:
        working.cancel()
        leaving.cancel()
    return working.result()


def _silent_end(lane: Lane, exit_code: int, is_file: bool) -> Problem:
    log.warning("the reader of a body gave no answer", extra={"exit_code": exit_code})
    seconds, memory = lane.budget or (None, "intake_max_bytes")
    if -exit_code in _KILLS:
        return Unavailable(
            "The process that was working on this request was killed. Send it again.",
            code="intake_interrupted",
        )
    if -exit_code in _TIMERS:
        limit = f" (GROUPR2_{seconds.upper()})" if seconds else ""
        return TooLarge(f"{lane.work} took too long{limit}. {lane.remedy}")
    if is_file and -exit_code in _CRASHES:
        return invalid(
            BODY,
            "The file crashed its reader, so it is probably damaged, unless it needs more memory "
            "than GROUPR2_INTAKE_MAX_BYTES. Save it again, or send CSV.",
        )
    return TooLarge(
        f"{lane.work} took more memory than the service has for it "
        f"(GROUPR2_{memory.upper()}), or crashed its process. {lane.remedy}"
    )
