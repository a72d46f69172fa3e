"""Reading a blob as a file, and sending a file a piece at a time."""

import os
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import IO

from starlette.requests import ClientDisconnect

from groupr2.errors import Unavailable
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob, disk
from service.threads import EXPORTS, on

Abandoned = Callable[[], Awaitable[bool]]
# Writes a file, and pauses before each large write to yield how many bytes are still to come.
Writer = Callable[[IO[bytes]], Generator[int, None, None]]

# Uploads need the temporary directory too.
_SPARE_BYTES = 2**26
_PIECE_BYTES = 2**20


async def local(source: Blob | bytes, cleanup: ExitStack) -> Read:
    """Once this returns, all is verified, and no outage or deletion can cut a download short."""
    if isinstance(source, bytes):
        return lambda start, end: source[start:end]
    return cleanup.enter_context(closing(await source.open())).read


async def streamed(pieces: Iterator[bytes], cleanup: ExitStack) -> AsyncIterator[bytes]:
    try:
        while piece := await on(EXPORTS, next, pieces, b""):
            yield piece
    finally:
        cleanup.close()


async def built(write: Writer, abandoned: Abandoned) -> tuple[int, AsyncIterator[bytes]]:
    """The file's size and content."""
    with _needing_room(), ExitStack() as cleanup:
        file = await disk.temporary_file()
        cleanup.callback(disk.later, file.close)
        steps = write(file)
        try:
            while (bytes_to_come := await on(EXPORTS, next, steps, None)) is not None:
                if await disk.call(_free_bytes) < bytes_to_come + _SPARE_BYTES:
                    raise _no_room(f"the {bytes_to_come / 1e6:,.0f} MB")
                if await abandoned():
                    raise ClientDisconnect
        finally:
            await on(EXPORTS, steps.close)
        size = await disk.call(file.seek, 0, os.SEEK_END)
        await disk.call(file.seek, 0)
        return size, streamed(iter(lambda: file.read(_PIECE_BYTES), b""), cleanup.pop_all())


def _free_bytes() -> int:
    return shutil.disk_usage(tempfile.gettempdir()).free


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _no_room("the room") from error


def _no_room(amount: str) -> Unavailable:
    return Unavailable(
        f"The API's temporary directory lacks {amount} that this file needs. Ask for format=csv, "
        "fit with fewer draws or without keep_data, or have the operator point TMPDIR at a larger "
        "disk.",
        code="disk_full",
    )
