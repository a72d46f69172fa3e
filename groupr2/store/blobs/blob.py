"""Reading a blob. No byte leaves here before it has been verified."""

import asyncio
import io
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import IO

from groupr2.errors import Gone, Unavailable
from groupr2.store.blobs import damage, disk, unsealed
from groupr2.store.blobs.checksums import Checksums, Mismatch, block_for, crcs_of, wrong_length
from groupr2.store.blobs.folder import Folder
from groupr2.store.blobs.places import PIECE, Place, reaching
from groupr2.store.connection import PREFIX, Store, guarded

# Verifying this many bytes is quicker than handing them to a thread.
_FEW_BYTES = 2**19
# A download reads many short ranges, for which a blob's own blocks are too long.
_PAGE = 2**12
_MOST_IN_MEMORY = 2**24
# How long to ask a place that has just failed whether the blob was merely too short.
_SECOND_LOOK_SECONDS = 2.0


@dataclass
class Blob:
    """A stored blob, which never changes. Reading raises `Unavailable` while its place is away,
    `Gone` if it is not there, and `Damaged` if it is not as it was written."""

    store: Store
    id: str
    size: int
    place: Place
    # None if an earlier release wrote it, until it is first read.
    recorded: Checksums | None

    async def checksums(self) -> Checksums:
        if self.recorded is None:
            async with self._reading():
                self.recorded = await self._examine()
            # Otherwise the next reader examines it again.
            with suppress(Unavailable):
                await guarded(self.store.run)("seal", blobs={self.id: str(self.recorded)})
        return self.recorded

    async def read(self, start: int = 0, end: int | None = None) -> bytes:
        end = self.size if end is None else min(end, self.size)
        if start >= end:
            return b""
        checksums = await self.checksums()
        first, last = checksums.span(start, end)
        async with self._reading():
            content = await self._fetch(first, last)
            if len(content) <= _FEW_BYTES:
                checksums.check(content, first, last)
            else:
                await asyncio.to_thread(checksums.check, content, first, last)
        return content[start - first : end - first]

    async def pieces(self, start: int = 0) -> AsyncIterator[bytes]:
        step = max(PIECE, (await self.checksums()).block)
        for at in range(start, self.size, step):
            yield await self.read(at, at + step)

    async def verify(self, start: int = 0) -> None:
        async for _ in self.pieces(start):
            pass

    async def open(self) -> "OpenBlob":
        """Verified whole, as a local file for the caller to close, which outlasts its deletion."""
        folder, pages = self.place if isinstance(self.place, Folder) else None, []
        async with self._reading():
            file = await (folder.open(self.id) if folder else disk.temporary_file())
        try:
            async for piece in self.pieces():
                pages.append(await asyncio.to_thread(crcs_of, piece, _PAGE))
                if not folder:
                    async with reaching(self.place):
                        await disk.call(_append, file, piece)
        except BaseException:
            disk.later(file.close)
            raise
        checksums = Checksums(self.size, _PAGE, b"".join(pages))
        return OpenBlob(self, file, checksums, asyncio.get_running_loop())

    @asynccontextmanager
    async def _reading(self) -> AsyncIterator[None]:
        try:
            async with reaching(self.place):
                yield
        except Mismatch as mismatch:
            raise await damage.altered(self.store, mismatch, blob=self.id) from None
        except Gone:
            # If it has no record either, it was only deleted meanwhile.
            with suppress(Unavailable):
                if await guarded(self.store.redis.exists)(f"{PREFIX}blob:{self.id}"):
                    await damage.missing(self.store, self.id)
            raise

    async def _fetch(self, start: int, end: int) -> bytes:
        try:
            return await self.place.read(self.id, start, end)
        except (FileNotFoundError, TimeoutError):
            raise
        except OSError:
            # S3 refuses a range that starts past the end, and that is no outage.
            with suppress(OSError):
                async with asyncio.timeout(_SECOND_LOOK_SECONDS):
                    if (found := await self.place.size(self.id)) != self.size:
                        raise wrong_length(found, self.size) from None
            raise

    async def _examine(self) -> Checksums:
        """Checksums for a blob that has none, if its bytes show no damage."""
        block, crcs = block_for(self.size), []
        step = max(PIECE, block)
        folder = self.place if isinstance(self.place, Folder) else None
        file: IO[bytes] = io.BytesIO()
        if folder or self.size > _MOST_IN_MEMORY:
            file = await (folder.open(self.id) if folder else disk.temporary_file())
        try:
            for start in range(0, self.size, step):
                end = start + step if start + step < self.size else self.size + 1
                if len(piece := await self._fetch(start, end)) != min(end, self.size) - start:
                    raise wrong_length(start + len(piece), self.size)
                crcs.append(await asyncio.to_thread(crcs_of, piece, block))
                if not folder:
                    await disk.call(_append, file, piece)
            await disk.call(unsealed.check, file)
        finally:
            disk.later(file.close)
        return Checksums(self.size, block, b"".join(crcs))


@dataclass(frozen=True)
class OpenBlob:
    """For a thread, and never the event loop. A file can change after it was verified, so each
    read is verified again."""

    blob: Blob
    file: IO[bytes]
    pages: Checksums
    loop: asyncio.AbstractEventLoop

    def read(self, start: int, end: int) -> bytes:
        if start >= (end := min(end, self.blob.size)):
            return b""
        first, last = self.pages.span(start, end)
        content = os.pread(self.file.fileno(), last - first, first)
        try:
            self.pages.check(content, first, last)
        except Mismatch as mismatch:
            telling = damage.altered(self.blob.store, mismatch, blob=self.blob.id)
            raise asyncio.run_coroutine_threadsafe(telling, self.loop).result(
                disk.PATIENCE
            ) from None
        return content[start - first : end - first]

    def close(self) -> None:
        """This alone may be called on the event loop."""
        disk.later(self.file.close)


def _append(file: IO[bytes], piece: bytes) -> None:
    file.write(piece)
    file.flush()
