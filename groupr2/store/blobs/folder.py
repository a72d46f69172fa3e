"""Blobs as files. Plain calls and not obstore's, so that a blob and its name are synced to disk."""

import os
import secrets
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO

from groupr2.store.blobs import disk

# Left free for Redis's own file, which may be on the same disk.
_SPARE_BYTES = 2**26
_SLOWEST_BYTES_A_SECOND = 1e6


class Folder:
    def __init__(self, root: str, name: str) -> None:
        self._path = Path(root) / name

    async def create(self) -> None:
        def create() -> None:
            # Not its parents: if they are gone, so is a volume, and this would write beside it.
            self._path.mkdir(0o700, exist_ok=True)
            _sync(self._path.parent)

        await disk.call(create, patience=disk.PATIENCE)

    async def open(self, blob_id: str) -> IO[bytes]:
        return await disk.call(lambda: (self._path / blob_id).open("rb"), patience=disk.PATIENCE)

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        def read() -> bytes:
            with (self._path / blob_id).open("rb") as file:
                file.seek(start)
                return file.read(end - start)

        return await disk.call(
            read, patience=disk.PATIENCE + (end - start) / _SLOWEST_BYTES_A_SECOND
        )

    async def size(self, blob_id: str) -> int:
        return await disk.call(os.path.getsize, self._path / blob_id, patience=disk.PATIENCE)

    async def write(self, blob_id: str, content: bytes) -> None:
        await disk.call(self._write, blob_id, content)

    async def present(self) -> bool:
        return await disk.call(self._path.is_dir, patience=disk.PATIENCE)

    async def delete(self, names: list[str]) -> None:
        for name in names:
            await disk.call(partial((self._path / name).unlink, missing_ok=True))

    async def listing(self) -> dict[str, float]:
        """Each file's time of writing, a dead writer's included."""

        def times() -> dict[str, float]:
            found = {}
            for path in self._path.glob("*"):
                with suppress(FileNotFoundError):
                    found[path.name] = path.stat().st_mtime
            return found

        return await disk.call(times)

    async def free_bytes(self) -> int:
        usage = await disk.call(shutil.disk_usage, self._path, patience=disk.PATIENCE)
        return max(0, usage.free - min(_SPARE_BYTES, usage.total // 20))

    def _write(self, blob_id: str, content: bytes) -> None:
        draft = self._path / f"{blob_id}.{secrets.token_hex(4)}.partial"
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path / blob_id)
        finally:
            draft.unlink(missing_ok=True)
        _sync(self._path)


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
