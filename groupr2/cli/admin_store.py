"""How the operator's commands reach the store of a running service."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import wraps
from pathlib import Path
from typing import Any

import click
from pydantic import SecretStr

from groupr2.cli.embedded import socket_path
from groupr2.cli.run import settings_from
from groupr2.errors import Problem
from groupr2.store import upkeep
from groupr2.store.connection import Store


def with_store(command: Callable[..., Coroutine[Any, Any, None]]) -> Callable[..., None]:
    """Give a command the flags that find the service, and call it with the store."""

    async def run(store: Store, arguments: dict[str, Any]) -> None:
        try:
            await upkeep.upgrade(store)
            await command(store, **arguments)
        finally:
            await store.close()

    @click.option("--data-dir", type=Path, help="A running serve's.  [default: groupr2-data]")
    @click.option("--redis-url", help="Prefer GROUPR2_REDIS_URL if it holds a password.")
    @wraps(command)
    def call(data_dir: Path | None, redis_url: str | None, **arguments: Any) -> None:
        store = _connect(data_dir, redis_url)
        try:
            asyncio.run(run(store, arguments))
        except Problem as problem:
            raise click.ClickException(problem.detail) from None

    return call


def _connect(data_dir: Path | None, redis_url: str | None) -> Store:
    settings = settings_from({"data_dir": data_dir, "redis_url": redis_url})
    logging.disable(logging.INFO)
    # The operator is held to the store's size, but to no share of it and to no length of queue.
    changes: dict[str, object] = {"owner_share": 1.0, "max_queued_jobs": 2**31}
    if data_dir and settings.redis_url:
        raise click.UsageError("Give --data-dir or a Redis URL (GROUPR2_REDIS_URL), not both.")
    if settings.redis_url is None:
        directory = settings.data_dir.resolve()
        if not (directory / "valkey").is_dir() or not socket_path(directory / "valkey").exists():
            raise click.ClickException(
                f"No groupr2 serve is running on {settings.data_dir}. Start it, give its "
                "--data-dir, or set GROUPR2_REDIS_URL."
            )
        changes["redis_url"] = SecretStr(f"unix://{socket_path(directory / 'valkey')}")
        changes["blob_url"] = settings.blob_url or str(directory / "blobs")
    return Store(settings.model_copy(update=changes))
