"""Blobs as files. Plain calls and not obstore's, so that a blob and its name are synced to disk."""

import asyncio
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

# Left free for Redis's own file, which may be on the same disk.
_SPARE_BYTES = 2**26


class Folder:
    def __init__(self, root: str, name: str) -> None:
        self._path = Path(root) / name

    def create(self) -> None:
        # Not its parents: if they are gone, so is a volume, and this would write beside it.
        self._path.mkdir(0o700, exist_ok=True)
        _sync(self._path.parent)

    def open(self, blob_id: str) -> IO[bytes]:
        return (self._path / blob_id).open("rb")

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        def read() -> bytes:
            with self.open(blob_id) as file:
                file.seek(start)
                if len(content := file.read(end - start)) < end - start:
                    raise FileNotFoundError(f"{blob_id} is cut short")
                return content

        return await asyncio.to_thread(read)

    async def write(self, blob_id: str, content: bytes) -> None:
        await asyncio.to_thread(self._write, blob_id, content)

    async def present(self) -> bool:
        return self._path.is_dir()

    async def delete(self, names: list[str]) -> None:
        for name in names:
            await asyncio.to_thread((self._path / name).unlink, missing_ok=True)

    async def listing(self) -> dict[str, float]:
        """Each file's time of writing, a dead writer's included."""

        def times() -> dict[str, float]:
            found = {}
            for path in self._path.glob("*"):
                with suppress(FileNotFoundError):
                    found[path.name] = path.stat().st_mtime
            return found

        return await asyncio.to_thread(times)

    def free_bytes(self) -> int:
        usage = shutil.disk_usage(self._path)
        return max(0, usage.free - min(_SPARE_BYTES, usage.total // 20))

    def _write(self, blob_id: str, content: bytes) -> None:
        partial = self._path / f"{blob_id}.{secrets.token_hex(4)}.partial"
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path / blob_id)
        finally:
            partial.unlink(missing_ok=True)
        _sync(self._path)


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
