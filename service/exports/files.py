"""Reading a blob as a file, and sending a file a piece at a time."""

import os
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from starlette.requests import ClientDisconnect

from groupr2.errors import Gone, Unavailable
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob
from service.threads import EXPORTS, on

Abandoned = Callable[[], Awaitable[bool]]
# Writes a file, and pauses before each large write to yield how many bytes are still to come.
Writer = Callable[[IO[bytes]], Generator[int, None, None]]

# Uploads need the temporary directory too.
_SPARE_BYTES = 2**26
_PIECE_BYTES = 2**20


async def local(source: Blob | bytes, cleanup: ExitStack) -> Read:
    """Once this returns, neither an outage nor a deletion can cut a download short."""
    if isinstance(source, bytes):
        return lambda start, end: source[start:end]
    file = cleanup.enter_context(await source.file())
    if os.fstat(file.fileno()).st_size < source.size:
        raise Gone("This is no longer whole in the blob store. Send or fit it again.")
    return lambda start, end: os.pread(file.fileno(), end - start, start)


async def streamed(pieces: Iterator[bytes], cleanup: ExitStack) -> AsyncIterator[bytes]:
    try:
        while piece := await on(EXPORTS, next, pieces, b""):
            yield piece
    finally:
        # Closing a large temporary file can wait for the disk, and the event loop must not.
        EXPORTS.submit(cleanup.close)


async def built(write: Writer, abandoned: Abandoned) -> tuple[int, AsyncIterator[bytes]]:
    """The file's size and content. It has no name, so not even a killed process leaves it."""
    with _needing_room(), ExitStack() as cleanup:
        file = cleanup.enter_context(tempfile.TemporaryFile())
        steps = write(file)
        try:
            while (bytes_to_come := await on(EXPORTS, next, steps, None)) is not None:
                if shutil.disk_usage(tempfile.gettempdir()).free < bytes_to_come + _SPARE_BYTES:
                    raise _no_room(f"the {bytes_to_come / 1e6:,.0f} MB")
                if await abandoned():
                    raise ClientDisconnect
        finally:
            await on(EXPORTS, steps.close)
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        return size, streamed(iter(lambda: file.read(_PIECE_BYTES), b""), cleanup.pop_all())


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
