"""Blobs in S3, which the usual AWS_* variables configure.

obstore hangs in a forked child once the parent has used it, so Celery's parent never comes here.
"""

import asyncio
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

from groupr2.bucket_settings import allows_http
from groupr2.store.blobs.bucket_causes import bucket_cause
from groupr2.store.blobs.places import MARK, MARKER

if TYPE_CHECKING:
    from obstore.store import S3Store

_UNLIMITED = 2**62
# A store that says nothing for this long is away.
_SILENCE_SECONDS = 20.0
# While the store answers other requests, an upload has this long, and its size at this rate.
_UPLOAD_SECONDS, _SLOWEST_BYTES_A_SECOND = 60.0, 50_000
# For how long a probe trusts that writes work. A versioned bucket keeps every one.
_TRUST_SECONDS = 300.0
# By a bucket's URL, until when this process does.
_trusted: dict[str, float] = {}


class Bucket:
    def __init__(self, url: str, name: str) -> None:
        self._url = f"{url.rstrip('/')}/{name}"

    async def read(self, blob_id: str, start: int, end: int) -> bytes:
        with self._client() as client:
            return bytes(await client.get_range_async(blob_id, start=start, end=end))

    async def write(self, blob_id: str, content: bytes) -> None:
        allowed = _UPLOAD_SECONDS + len(content) / _SLOWEST_BYTES_A_SECOND
        upload = asyncio.create_task(self._put(blob_id, content))
        # obstore shows no progress, so only other requests can tell a slow store from a dead one.
        silence = asyncio.create_task(self._await_silence())
        try:
            await asyncio.wait([upload, silence], timeout=allowed, return_when="FIRST_COMPLETED")
            if upload.done():
                return upload.result()
            why = "the store fell silent" if silence.done() else f"it took over {allowed:,.0f} s"
            raise TimeoutError(f"An upload of {len(content):,} bytes was given up: {why}.")
        except OSError:
            _trusted.pop(self._url, None)
            raise
        finally:
            upload.cancel()
            silence.cancel()

    async def present(self) -> bool:
        with self._client() as client:
            return bool(await client.head_async(MARKER))

    async def size(self, blob_id: str) -> int:
        with self._client() as client:
            return (await client.head_async(blob_id))["size"]

    async def probe(self) -> None:
        """Mostly a read, and never a rewrite: some stores allow one write a second to a key."""
        if time.monotonic() > _trusted.get(self._url, 0.0):
            await self.write(name := f"{MARKER}.{secrets.token_hex(8)}", MARK)
            _trusted[self._url] = time.monotonic() + _TRUST_SECONDS
            # Upkeep deletes what is left.
            with suppress(OSError):
                await self.delete([name])
        try:
            # Not HEAD, whose refusal has no body to say why.
            await self.read(MARKER, 0, 1)
        except FileNotFoundError:
            try:
                await self.write(MARKER, MARK)
            except OSError:
                # Another process may just have written it.
                await self.present()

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

    async def _put(self, name: str, content: bytes) -> None:
        # In one request: a killed writer would leave parts that no listing shows.
        with self._client(uploading=True) as client:
            await client.put_async(name, content, use_multipart=len(content) > 2**32)

    async def _await_silence(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_SILENCE_SECONDS) as limit:
                while True:
                    await asyncio.sleep(_SILENCE_SECONDS / 10)
                    with suppress(OSError):
                        with suppress(FileNotFoundError):
                            await self.present()
                        limit.reschedule(asyncio.get_running_loop().time() + _SILENCE_SECONDS)

    @contextmanager
    def _client(self, *, uploading: bool = False) -> Iterator["S3Store"]:
        try:
            yield _connect(self._url, uploading)
        except FileNotFoundError as error:
            raise FileNotFoundError(bucket_cause(error)) from error
        # Not only its own errors: a setting that it cannot use is a ValueError or a panic.
        except Exception as error:
            raise OSError(bucket_cause(error)) from error


@cache
def _connect(url: str, uploading: bool) -> "S3Store":
    from obstore.store import S3Store

    # `read_timeout` is a limit on silence only once a request has been sent, and counts all the
    # time that sending takes. So uploads are timed by `Bucket.write`.
    silence, whole = ("7d", "7d") if uploading else (timedelta(seconds=_SILENCE_SECONDS), "30m")
    return S3Store.from_url(
        url,
        client_options={
            "connect_timeout": "3s",
            "read_timeout": silence,
            "timeout": whole,
            # Given any of these options, obstore no longer reads this one from the environment.
            "allow_http": allows_http(),
        },
        # A caller waits on this, and whoever does not tries again by itself.
        retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=3)},
    )
