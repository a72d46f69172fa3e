"""Calls to a file system, which never run on the event loop: a hung mount would freeze it."""

import asyncio
import errno
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import IO, TypeVar

_T = TypeVar("_T")

# The seconds after which a call that moves few bytes is taken to hang.
PATIENCE = 20.0


async def call(work: Callable[..., _T], *arguments: object, patience: float | None = None) -> _T:
    """Raises `TimeoutError` after `patience` seconds, and leaves the call to end when it can."""
    try:
        async with asyncio.timeout(patience):
            return await asyncio.wrap_future(_threads(os.getpid()).submit(work, *arguments))
    except TimeoutError:
        raise TimeoutError(errno.ETIMEDOUT, "The file system does not answer") from None


async def temporary_file() -> IO[bytes]:
    """It has no name, so not even a killed process leaves it."""
    return await call(lambda: tempfile.TemporaryFile(), patience=PATIENCE)


def later(work: Callable[[], object]) -> None:
    """For closing files, which nothing need wait for."""
    _threads(os.getpid()).submit(work)


@cache
def _threads(_process: int) -> ThreadPoolExecutor:
    """Not the loop's own, which also look up Redis's address. A forked child needs new ones."""
    return ThreadPoolExecutor(16, "disk")
