"""Blobs as numbered chunks in Redis: format 1's, and new ones where there is no blob store."""

from groupr2.store.blobs.places import PIECE
from groupr2.store.connection import PREFIX, Store, guarded


class InRedis:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        chunks = []
        for index in range(start // PIECE, (end - 1) // PIECE + 1):
            if (chunk := await _chunk(self._store, blob_id, index)) is None:
                # This raises if all of it is gone, and it is not just cut short.
                await self.size(blob_id)
                break
            chunks.append(chunk)
        return b"".join(chunks)[start % PIECE :][: end - start]

    async def size(self, blob_id: str) -> int:
        if not (lengths := await _lengths(self._store, blob_id)):
            raise FileNotFoundError(blob_id)
        return sum(lengths)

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


@guarded
async def _lengths(store: Store, blob_id: str) -> list[int]:
    key = f"{PREFIX}chunks:{blob_id}"
    return [await store.redis.hstrlen(key, index) for index in await store.redis.hkeys(key)]
