"""What an API process does in the background: upgrade old records, and delete unnamed blobs."""

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from groupr2.errors import Problem
from groupr2.settings import unnamed_owner
from groupr2.store import blobs, owners
from groupr2.store.blobs import disk
from groupr2.store.blobs.places import MARKER, reaching
from groupr2.store.connection import PREFIX, Store, guarded, is_id

_PAUSE_SECONDS = 1.0
# Listing a large bucket is slow, and finds only what a killed writer or a restore left.
_LIST_SECONDS = {"folder": 15.0, "bucket": 600.0}
# An unnamed file that is newer than this may belong to a record that is being restored.
_GRACE_SECONDS = 30.0

log = logging.getLogger(__name__)


async def start(store: Store) -> asyncio.Task[None]:
    """If Redis answers, old records and named keys are in order before this returns."""
    if (url := store.settings.blob_url) and not url.startswith("s3://"):
        with suppress(OSError):
            create = partial(Path(url).mkdir, 0o700, parents=True, exist_ok=True)
            await disk.call(create, patience=disk.PATIENCE)
    return asyncio.create_task(_tend(store, await _settle(store)))


async def _tend(store: Store, settled: bool) -> None:
    url, next_listing = store.settings.blob_url or "", 0.0
    while True:
        settled = settled or await _settle(store)
        try:
            if url:
                await _delete_garbage(store)
            if url and time.monotonic() > next_listing:
                await delete_unnamed(store)
                next_listing = (
                    time.monotonic() + _LIST_SECONDS["bucket" if "://" in url else "folder"]
                )
        except Problem:
            pass
        except Exception:
            log.exception("upkeep raised")
        await asyncio.sleep(_PAUSE_SECONDS)


async def _settle(store: Store) -> bool:
    with suppress(Problem):
        await upgrade(store)
        for digest, owner in store.settings.owner_of_key.items():
            if moved := await owners.adopt(store, unnamed_owner(digest), owner):
                log.info(
                    "a key's jobs and datasets adopted", extra={"owner": owner, "count": moved}
                )
        return True
    return False


@guarded
async def upgrade(store: Store) -> None:
    """Bring format 1's blobs into the accounts, and its datasets onto their owners' lists."""
    for pattern in ("job:*:in:*", "job:*:out:*", "dataset:*:table"):
        async for key in store.redis.scan_iter(PREFIX + pattern, count=5000):
            _, what, first, second, _ = key.decode().split(":")
            if what == "job":
                await store.run("output", id=first, name="")
            else:
                await store.run("dataset", owner=first, id=second, delete=False)


@guarded
async def _delete_garbage(store: Store) -> None:
    deleted: list[str] = []
    while deleted := [each.decode() for each in await store.run("garbage", deleted=deleted)]:
        async with reaching(place := await blobs.blob_store(store)):
            await place.delete(deleted)


@guarded
async def delete_unnamed(store: Store) -> None:
    """A blob is registered before it is written, so whatever has no record is not wanted."""
    # This writes the marker. On a full disk it cannot, and deleting matters all the more.
    with suppress(Problem):
        await blobs.check(store)
    async with reaching(place := await blobs.blob_store(store)):
        listed, before = await place.listing(), time.time() - _GRACE_SECONDS
        ours = (name for name in listed if is_id(name[:32]) or name.startswith(f"{MARKER}."))
        old = [name for name in ours if listed[name] < before]
        for start in range(0, len(old), 1000):
            names = old[start : start + 1000]
            async with store.redis.pipeline(transaction=False) as batch:
                for name in names:
                    # A slow writer's partial file starts with its blob's id.
                    batch.exists(f"{PREFIX}blob:{name[:32]}")
                known = await batch.execute()
            if unnamed := [name for name, found in zip(names, known, strict=True) if not found]:
                await place.delete(unnamed)
