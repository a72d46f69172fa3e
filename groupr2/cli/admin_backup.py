"""`groupr2 admin backup` and `restore`. They speak on standard error, so a backup can be piped."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import click

from groupr2.cli.admin_store import with_store
from groupr2.store import backup as backups
from groupr2.store.connection import Store


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@with_store
async def backup(store: Store, file: Path) -> None:
    """Write every job and dataset to FILE, or with - to standard output."""
    try:
        with _whole_or_not_at_all(file) as target:
            counts, lost = await backups.write(store, target)
    except OSError as error:
        raise click.ClickException(f"Cannot write {file}: {error.strerror}.") from None
    click.echo(f"Backed up jobs: {counts['jobs']}; datasets: {counts['datasets']}.", err=True)
    if lost:
        detail = "\n".join(lost)
        raise click.ClickException(f"The backup lacks what the blob store has lost:\n{detail}")


@click.command()
@click.argument("file", type=click.File("rb"))
@with_store
async def restore(store: Store, file: IO[bytes]) -> None:
    """Add the jobs and datasets of FILE, or with - of standard input, that the service lacks."""
    try:
        counts = await backups.restore(store, file)
    except backups.Damaged:
        raise click.ClickException(
            "This is cut short, or is not from `groupr2 admin backup`. Any whole jobs and datasets "
            "before the fault were restored."
        ) from None
    click.echo(
        f"Restored: {counts['restored']}; already there: {counts['present']}; "
        f"expired: {counts['expired']}.",
        err=True,
    )


@contextmanager
def _whole_or_not_at_all(file: Path) -> Iterator[IO[bytes]]:
    """A backup that fails must not replace the last good one."""
    if str(file) == "-":
        if sys.stdout.isatty():
            raise click.UsageError("Redirect the output to a file; with compose, use `exec -T`.")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif file.exists() and not file.is_file():
        with file.open("wb") as device:
            yield device
    else:
        with tempfile.TemporaryDirectory(prefix=f"{file.name}.", dir=file.resolve().parent) as near:
            with (partial := Path(near) / "partial").open("wb") as target:
                partial.chmod(0o600)
                yield target
                target.flush()
                os.fsync(target.fileno())
            partial.replace(file.resolve())
