"""Blobs in S3, which the usual AWS_* variables configure.

obstore hangs in a forked child once the parent has used it, so Celery's parent never comes here.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

from groupr2.store.blobs.places import MARKER

if TYPE_CHECKING:
    from obstore.store import S3Store

_UNLIMITED = 2**62


class Bucket:
    def __init__(self, url: str, name: str) -> None:
        self._url = f"{url.rstrip('/')}/{name}"

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        with self._client() as client:
            return bytes(await client.get_range_async(blob_id, start=start, end=end))

    async def write(self, blob_id: str, content: bytes) -> None:
        # In one request: a killed writer would leave parts that no listing shows.
        with self._client() as client:
            await client.put_async(blob_id, content, use_multipart=len(content) > 2**32)

    async def present(self) -> bool:
        with self._client() as client:
            return bool(await client.head_async(MARKER))

    async def size(self, blob_id: str) -> int:
        with self._client() as client:
            return (await client.head_async(blob_id))["size"]

    async def delete(self, names: list[str]) -> None:
        with self._client() as client:
            await client.delete_async(names)

    async def listing(self) -> dict[str, float]:
        """Each object's time of writing."""
        with self._client() as client:
            objects = await client.list().collect_async()
        return {each["path"]: each["last_modified"].timestamp() for each in objects}

    async def free_bytes(self) -> int:
        return _UNLIMITED

    @contextmanager
    def _client(self) -> Iterator["S3Store"]:
        from obstore.exceptions import BaseError

        try:
            yield _connect(self._url)
        except BaseError as error:
            raise OSError(str(error)) from error


@cache
def _connect(url: str) -> "S3Store":
    from obstore.store import S3Store

    # A caller waits on this, and whoever does not tries again by itself. The limit is on silence
    # and not on the whole request, which may carry a gigabyte.
    return S3Store.from_url(
        url,
        client_options={
            "connect_timeout": "3s",
            "read_timeout": "20s",
            "timeout": "30m",
            # Given any of these options, obstore no longer reads this one from the environment.
            "allow_http": os.environ.get("AWS_ALLOW_HTTP", "").lower() in ("true", "1"),
        },
        retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=3)},
    )
