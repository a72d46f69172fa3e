"""Tables, draws and long results: in a folder, in S3 or, for want of either, in Redis.

A blob is registered in Redis, then written and synced, and only then named by a job or a dataset.
So one that is half written is never read, and goes when its registration lapses.
"""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import IO, Literal

from groupr2.errors import Unavailable
from groupr2.store.blobs.bucket import Bucket
from groupr2.store.blobs.folder import Folder
from groupr2.store.blobs.in_redis import InRedis
from groupr2.store.blobs.places import MARK, MARKER, PIECE, Place, reaching
from groupr2.store.connection import PREFIX, Store, guarded, new_id

PlaceName = Literal["redis", "store"]
# The seconds for which a silent writer keeps its registration.
PATIENCE = 15.0


@dataclass(frozen=True)
class Blob:
    """A stored blob, which never changes. Reading raises `Unavailable` while its place is away, and
    `Gone` if it was deleted meanwhile."""

    id: str
    size: int
    place: Place

    async def read(self, start: int = 0, end: int | None = None) -> bytes:
        end = self.size if end is None else min(end, self.size)
        async with reaching(self.place):
            return await self.place.read(self.id, start, end) if start < end else b""

    async def pieces(self) -> AsyncIterator[bytes]:
        for start in range(0, self.size, PIECE):
            yield await self.read(start, start + PIECE)

    async def file(self) -> IO[bytes]:
        """As a local file for the caller to close, which outlasts the blob's deletion."""
        async with reaching(self.place):
            if isinstance(self.place, Folder):
                return await self.place.open(self.id)
            with ExitStack() as cleanup:
                copy = cleanup.enter_context(tempfile.TemporaryFile())
                async for piece in self.pieces():
                    await asyncio.to_thread(copy.write, piece)
                copy.seek(0)
                cleanup.pop_all()
            return copy


def new_place(store: Store) -> PlaceName:
    return "store" if store.settings.blob_url else "redis"


async def located(store: Store, blob_id: bytes, size: bytes, place: bytes) -> Blob:
    """From what `describe` in the scripts returns."""
    found = InRedis(store) if place == b"redis" else await blob_store(store)
    return Blob(blob_id.decode(), int(size), found)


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

    renewing = asyncio.create_task(renew())
    try:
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
    async with reaching(folder := Folder(url, name.decode())):
        # Made anew on an empty mount point, it would pass every stored blob off as lost.
        if not (
            await folder.present() or await store.redis.hexists(f"{PREFIX}usage", "store_in_use")
        ):
            await folder.create()
    return folder


async def check(store: Store) -> None:
    """Raises `Unavailable` unless a blob could be written now."""
    if store.settings.blob_url:
        async with reaching(place := await blob_store(store)):
            await (place.probe() if isinstance(place, Bucket) else place.write(MARKER, MARK))
