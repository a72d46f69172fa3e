"""Where long computations run, so that the event loop stays free for polls."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")

# Few threads, since each one competes with the loop for the GIL and holds its own working memory.
# A download takes one for a block at a time, and so never waits for another download's end.
EXPORTS = ThreadPoolExecutor(2, "export")
DOCUMENT = ThreadPoolExecutor(1, "openapi")
# Requests take turns before they come here, so that there is always a thread for one that does.
REQUESTS = ThreadPoolExecutor(16, "request")


async def on(threads: ThreadPoolExecutor, work: Callable[..., _T], *arguments: object) -> _T:
    return await asyncio.get_running_loop().run_in_executor(threads, work, *arguments)
