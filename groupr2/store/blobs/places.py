"""What a place for blobs does, and what its failures mean to a caller."""

import errno
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Protocol

from groupr2.errors import Gone, Unavailable
from groupr2.store import PIECE as PIECE

# An object that is always there, to tell a lost blob from a store that is not mounted.
MARKER, MARK = "marker", b"groupr2\n"

log = logging.getLogger(__name__)


class Place(Protocol):
    """Its failures are `OSError`s, and `FileNotFoundError` for a blob that is not there."""

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        """As much of the range as there is. If that is none of it, this may fail."""

    async def size(self, blob_id: str) -> int: ...

    async def write(self, blob_id: str, content: bytes) -> None: ...

    async def present(self) -> bool: ...


def disk_full() -> Unavailable:
    detail = "The blob store's disk is full. Try again later, or delete jobs, draws and datasets."
    return Unavailable(detail, code="disk_full")


@asynccontextmanager
async def reaching(place: Place) -> AsyncIterator[None]:
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            if isinstance(error, FileNotFoundError) and await place.present():
                raise Gone("This is no longer in the blob store. Send or fit it again.") from error
        # It speaks of the operator's paths and buckets, and never of a caller's data.
        log.warning("blob store unavailable", extra={"cause": str(error)[:1000]})
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise disk_full() from error
        raise Unavailable(
            "The blob store (GROUPR2_BLOB_URL) cannot be reached. Try again shortly; the "
            "service's log has the cause.",
            code="blob_store_unavailable",
        ) from error
