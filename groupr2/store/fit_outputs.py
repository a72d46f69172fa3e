"""Reading a fit's stored arrays, off the event loop. The caller has already found the job."""

import asyncio
import json

import numpy as np

from groupr2.errors import Gone, NotFound
from groupr2.store import jobs
from groupr2.store.connection import Store
from groupr2.store.fits import Scores, StoredDraws, StoredRows


async def draws(store: Store, job_id: str) -> StoredDraws:
    if (blob := await jobs.output(store, job_id, "draws")) is None:
        raise Gone("This fit's draws have expired. Fit it again, with the same seed.")
    return await asyncio.to_thread(StoredDraws.unpack, await blob.read())


async def rows(store: Store, job_id: str, result: bytes) -> StoredRows:
    if (blob := await jobs.output(store, job_id, "rows")) is not None:
        return await asyncio.to_thread(StoredRows.unpack, await blob.read())
    if (blob := await jobs.output(store, job_id, "scores")) is not None:
        return await asyncio.to_thread(_rows_from_scores, await blob.read(), result)
    raise NotFound("The job has just expired or been deleted.")


def _rows_from_scores(blob: bytes, result: bytes) -> StoredRows:
    """The first release kept only each row's ELPD, and not which rows it had dropped."""
    elpd = Scores.unpack(blob).pointwise["loo"]
    unknown = np.full(len(elpd), np.nan)
    dropped = json.loads(result)["dropped_rows"]["data"]
    row = unknown if dropped else np.arange(len(elpd), dtype=np.float64)
    return StoredRows(row, unknown, unknown, unknown, elpd, unknown)
