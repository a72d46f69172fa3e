"""A body as it arrives: in memory while it is small, and then in a temporary file."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from groupr2.errors import Unavailable
from service.threads import on

_HELD_BYTES = 2**20
_PATIENCE_SECONDS = 30
# Threads of their own, so that a temporary folder that hangs holds up only what needs it.
_DISK = ThreadPoolExecutor(4, "spool")


class Spool:
    """It begins with `header`, which is for the child that may come to read it."""

    def __init__(self, header: bytes) -> None:
        self._header, self._held, self.size = header, bytearray(), 0
        self._file: IO[bytes] | None = None

    @property
    def body(self) -> bytes | None:
        """Unless it is too large to have been kept in memory."""
        return bytes(self._held) if self.size <= _HELD_BYTES else None

    async def write(self, chunk: bytes) -> None:
        self._held += chunk
        self.size += len(chunk)
        if len(self._held) > _HELD_BYTES:
            await _on_disk(self._move)

    async def descriptor(self) -> int:
        """Of a file of the header and the body, at its start."""
        # On the descriptor itself, since the buffered file may seek within its buffer only.
        await _on_disk(lambda: os.lseek(self._move().fileno(), 0, os.SEEK_SET))
        assert self._file
        return self._file.fileno()

    def close(self) -> None:
        if self._file:
            _DISK.submit(_close, self._file)

    def _move(self) -> IO[bytes]:
        if self._file is None:
            self._file = TemporaryFile()  # noqa: SIM115
            self._file.write(self._header)
        self._file.write(self._held)
        self._file.flush()
        self._held = bytearray()
        return self._file


def _close(file: IO[bytes]) -> None:
    # Closing writes again what a full disk refused.
    with suppress(OSError):
        file.close()


async def _on_disk(work: Callable[[], object]) -> None:
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await on(_DISK, work)
    except TimeoutError as error:
        detail = "The temporary folder (TMPDIR) does not answer, so the body cannot be received."
        raise Unavailable(detail, code="intake_interrupted") from error
    except OSError as error:
        raise Unavailable("There is no room to receive the body.", code="disk_full") from error
