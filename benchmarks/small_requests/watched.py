"""The API, with a clock on its event loop and a cap on its memory."""

import asyncio
import resource
import runpy
import sys
import time

import numpy as np
import uvicorn

MOST_BYTES = 3 * 2**30


async def watch(longest):
    """The longest gaps between the loop's turns: in its thread's CPU time, and in the process's.

    The second shows a thread that keeps the GIL, and holds on a busy machine as wall time does not.
    """
    while True:
        own, process, wall = time.thread_time(), time.process_time(), time.monotonic()
        await asyncio.sleep(0.01)
        held = min(time.process_time() - process, time.monotonic() - wall)
        np.maximum(longest, [time.thread_time() - own, held], out=longest)


async def startup(server, *arguments, start=uvicorn.Server.startup, **options):
    await start(server, *arguments, **options)
    server.watch = asyncio.create_task(watch(np.memmap(sys.argv[1], np.float64, "r+")))


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    uvicorn.Server.startup = startup
    runpy.run_module("service", run_name="__main__")
