"""Finding a fit's stored arrays, and reading parts of a blob off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

from groupr2.errors import Gone
from groupr2.store import jobs
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob
from groupr2.store.connection import FORMAT, Store, guarded, is_id

_T = TypeVar("_T")

# Not the loop's own threads, which the reads that these wait for may need.
_READERS = ThreadPoolExecutor(4, "blob-reader")
# Longer than any place takes to give up, so that it ends only a wait on a loop that has stopped.
_PATIENCE = 90


async def draws(store: Store, job_id: str) -> Blob:
    """The caller has already found the job."""
    if (blob := await jobs.output(store, job_id, "draws")) is None:
        raise Gone(
            "This fit's draws have expired or been deleted. Fit it again, with the same seed."
        )
    return blob


@guarded
async def has_draws(store: Store, owner: str, job_id: str) -> bool:
    """Whether this owner has such a fit, and it still has its draws, in one round trip."""
    return is_id(job_id) and bool(
        await store.run("own_draws", id=job_id, owner=owner, format=FORMAT)
    )


async def reading(source: Blob | bytes, work: Callable[[Read], _T]) -> _T:
    """Do `work` on a thread, fetching only the blocks that it reads."""
    loop = asyncio.get_running_loop()
    if isinstance(source, bytes):
        return await loop.run_in_executor(_READERS, work, lambda start, end: source[start:end])
    checksums = await source.checksums()

    # An archive's headers and short arrays lie close together, and a block is verified whole.
    @lru_cache(2)
    def blocks(start: int, end: int) -> bytes:
        return asyncio.run_coroutine_threadsafe(source.read(start, end), loop).result(_PATIENCE)

    def read(start: int, end: int) -> bytes:
        first, last = checksums.span(start, end)
        return blocks(first, last)[start - first : end - first]

    return await loop.run_in_executor(_READERS, work, read)
