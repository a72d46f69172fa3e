"""Tables, draws and long results: in a folder, in S3 or, for want of either, in Redis.

A blob is registered in Redis, then written and synced, and only then named by a job or a dataset.
So one that is half written is never read, and goes when its registration lapses. Its record
in Redis has its length and checksums, by which every read is verified.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Literal

from groupr2.errors import Unavailable
from groupr2.store.blobs.blob import Blob as Blob
from groupr2.store.blobs.blob import OpenBlob as OpenBlob
from groupr2.store.blobs.bucket import Bucket
from groupr2.store.blobs.checksums import Checksums
from groupr2.store.blobs.folder import Folder
from groupr2.store.blobs.in_redis import InRedis
from groupr2.store.blobs.places import MARK, MARKER, reaching
from groupr2.store.connection import PREFIX, Store, guarded, new_id

PlaceName = Literal["redis", "store"]
# The seconds for which a silent writer keeps its registration.
PATIENCE = 15.0


def new_place(store: Store) -> PlaceName:
    return "store" if store.settings.blob_url else "redis"


async def located(
    store: Store, blob_id: bytes, size: bytes, place: bytes, checksums: bytes
) -> Blob:
    """From what `describe` in the scripts returns."""
    found = InRedis(store) if place == b"redis" else await _addressed(store)
    recorded = Checksums.parse(checksums.decode()) if checksums else None
    return Blob(store, blob_id.decode(), int(size), found, recorded)


@asynccontextmanager
async def writing(
    store: Store, ticket: str, named: Mapping[str, str], contents: Mapping[str, bytes]
) -> AsyncIterator[None]:
    """Write registered blobs, whose ids are in `named`. Unless a script then has a record name
    them, they are withdrawn with their ticket."""

    async def renew() -> None:
        while True:
            await asyncio.sleep(PATIENCE / 5)
            with suppress(Unavailable):
                await guarded(store.run)("extend", id=ticket, blobs=named, patience=PATIENCE)

    def checksums() -> dict[str, str]:
        return {named[name]: str(Checksums.of(content)) for name, content in contents.items()}

    renewing = asyncio.create_task(renew())
    try:
        await store.run("seal", blobs=await asyncio.to_thread(checksums))
        place = await blob_store(store) if store.settings.blob_url else InRedis(store)
        async with reaching(place):
            for name, content in contents.items():
                await place.write(named[name], content)
        yield
    finally:
        renewing.cancel()
        # If Redis is away, they lapse by themselves.
        with suppress(Unavailable):
            await guarded(store.run)("withdraw", id=ticket, blobs=named)


@guarded
async def blob_store(store: Store) -> Folder | Bucket:
    """Ready to be written to."""
    if isinstance(place := await _addressed(store), Folder):
        async with reaching(place):
            # Made anew on an empty mount point, it would pass every stored blob off as lost.
            if not (
                await place.present() or await store.redis.hexists(f"{PREFIX}usage", "store_in_use")
            ):
                await place.create()
    return place


@guarded
async def _addressed(store: Store) -> Folder | Bucket:
    """This Redis's own folder of the blob store. With another Redis, or an emptied one, the sweep
    of unnamed blobs would otherwise delete them all."""
    if not (url := store.settings.blob_url):
        raise Unavailable(
            "This is in a blob store, and GROUPR2_BLOB_URL is not set here. Give the API and every "
            "worker the same one.",
            code="blob_store_unavailable",
        )
    name = await store.redis.get(f"{PREFIX}deployment") or await store.run(
        "deployment", id=new_id()
    )
    if url.startswith("s3://"):
        return Bucket(url, name.decode())
    return Folder(url, name.decode())


async def check(store: Store) -> None:
    """Raises `Unavailable` unless a blob could be written now."""
    if store.settings.blob_url:
        async with reaching(place := await blob_store(store)):
            await (place.probe() if isinstance(place, Bucket) else place.write(MARKER, MARK))
