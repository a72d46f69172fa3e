"""Blobs as numbered chunks in Redis: format 1's, and new ones where there is no blob store."""

from groupr2.store.blobs.places import PIECE
from groupr2.store.connection import PREFIX, Store, guarded


class InRedis:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        indices = range(start // PIECE, (end - 1) // PIECE + 1)
        chunks = [await _chunk(self._store, blob_id, index) for index in indices]
        if None in chunks:
            raise FileNotFoundError(blob_id)
        return b"".join(filter(None, chunks))[start % PIECE :][: end - start]

    async def write(self, blob_id: str, content: bytes) -> None:
        for index, start in enumerate(range(0, len(content), PIECE)):
            await self._store.run(
                "write_chunk", content[start : start + PIECE], id=blob_id, index=index
            )

    async def present(self) -> bool:
        return True


@guarded
async def _chunk(store: Store, blob_id: str, index: int) -> bytes | None:
    chunk: bytes | None = await store.redis.hget(f"{PREFIX}chunks:{blob_id}", index)
    return chunk
