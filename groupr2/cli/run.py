"""The commands that run the service."""

import asyncio
import logging
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import click
from pydantic import ValidationError

from groupr2.choices import QUEUES
from groupr2.cli.embedded import embedded_valkey
from groupr2.cli.supervisor import Child, supervise
from groupr2.errors import Unavailable
from groupr2.logs import configure_logging
from groupr2.processes import python_module
from groupr2.settings import ONE_BLAS_THREAD, Settings

log = logging.getLogger(__name__)

_host = click.option("--host", help="Address to listen on.  [default: 127.0.0.1]")
_port = click.option("--port", type=int, help="Port to listen on.  [default: 8000]")
_redis_url = click.option("--redis-url", help="Prefer GROUPR2_REDIS_URL if it holds a password.")


@click.command()
@_host
@_port
@click.option("--data-dir", type=Path, help="Where jobs are kept.  [default: groupr2-data]")
@_redis_url
# For the service that one command starts and throws away: the queues that its job can be on.
@click.option("--temporary", multiple=True, type=click.Choice(QUEUES), hidden=True)
def serve(temporary: tuple[str, ...], **flags: object) -> None:
    """Run the API, a worker and, unless a Redis URL is set, an embedded Valkey."""
    settings = settings_from(flags)
    _check_address(settings)
    with ExitStack() as stack:
        command = python_module("service", *(["--temporary"] if temporary else []))
        children = [Child("api", command), *_workers(temporary or QUEUES)]
        if settings.redis_url is None:
            valkey, os.environ["GROUPR2_REDIS_URL"] = stack.enter_context(embedded_valkey(settings))
            children.insert(0, valkey)
            os.environ["GROUPR2_BLOB_URL"] = settings.blob_url or str(
                settings.data_dir.resolve() / "blobs"
            )
        # The API would make it too, but the workers may look first.
        if (folder := Settings().blob_url) and not folder.startswith("s3://"):
            with suppress(OSError):
                Path(folder).mkdir(0o700, parents=True, exist_ok=True)
        log.info("starting", extra={"url": f"http://{settings.host}:{settings.port}/docs"})
        supervise(children, graceful=not temporary)


@click.command()
@_host
@_port
@_redis_url
def api(**flags: object) -> None:
    """Run the API alone."""
    settings = settings_from(flags)
    settings.require_redis_url()
    _check_address(settings)
    os.execv(sys.executable, python_module("service"))


@click.command()
@click.option("--queue", "queues", multiple=True, type=click.Choice(QUEUES), help="[default: both]")
@_redis_url
def worker(queues: tuple[str, ...], **flags: object) -> None:
    """Run a worker alone: one Celery process for each queue."""
    settings_from(flags).require_redis_url()
    supervise(_workers(queues or QUEUES))


@click.command()
@_redis_url
def check_worker(**flags: object) -> None:
    """Exit with 0 if a worker on this host is alive, for a container's health check."""
    # The other commands start sooner without Redis's client.
    from groupr2.store.connection import Store
    from groupr2.store.health import live_workers

    try:
        workers = asyncio.run(live_workers(Store(settings_from(flags))))
    except Unavailable as problem:
        raise click.ClickException(problem.detail) from None
    if socket.gethostname() not in {
        name.rpartition(":")[0] for each in workers.values() for name in each
    }:
        raise click.ClickException("No worker on this host is alive.")


def _workers(queues: Sequence[str]) -> list[Child]:
    return [Child(f"{queue} worker", python_module("worker", queue)) for queue in queues]


def settings_from(flags: dict[str, object]) -> Settings:
    """Flags go into the environment, which is how children get them."""
    given = {f"GROUPR2_{k.upper()}": str(v) for k, v in flags.items() if v is not None}
    os.environ.update(given | ONE_BLAS_THREAD)
    try:
        settings = Settings()
    except ValidationError as error:
        faults = [f"GROUPR2_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors()]
        raise click.UsageError("; ".join(faults)) from None
    configure_logging(settings.log_level)
    return settings


def _check_address(settings: Settings) -> None:
    """Fail now, rather than restart for ever an API that cannot listen."""
    settings.check_exposure()
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        detail = f"Cannot listen on {settings.host}:{settings.port}: {error.strerror}."
        raise click.ClickException(f"{detail} Choose another --port or --host.") from None
