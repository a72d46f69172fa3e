"""`groupr2 admin backup` and `restore`. They speak on standard error, so a backup can be piped."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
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
        with _whole_or_not_at_all(file) as draft:
            counts, lacks = await backups.write(store, draft.stream)
            if lacks and draft.path and draft.path.exists():
                # The earlier backup may have the only good copy.
                draft.path = draft.path.with_name(f"{draft.path.name}.incomplete")
    except OSError as error:
        raise click.ClickException(f"Cannot write {file}: {error.strerror}.") from None
    click.echo(f"Backed up jobs: {counts['jobs']}; datasets: {counts['datasets']}.", err=True)
    if draft.path not in (None, file.resolve()):
        click.echo(f"{file} is as it was, and this backup is {draft.path}.", err=True)
    if lacks:
        raise click.ClickException(_listed("The backup lacks what is damaged or lost", lacks))


@click.command()
@click.argument("file", type=click.File("rb"))
@with_store
async def restore(store: Store, file: IO[bytes]) -> None:
    """Add the jobs and datasets of FILE, or with - of standard input, that the service lacks."""
    outcome = await backups.restore(store, file)
    counts, faults = outcome.counts, []
    click.echo(
        f"Restored: {counts['restored']}; already there: {counts['present']}; "
        f"expired: {counts['expired']}.",
        err=True,
    )
    if not outcome.complete:
        reached = f" The last that it holds is {outcome.last_path}." if outcome.last_path else ""
        faults.append(
            "This is cut short or has lost a part, or is not from `groupr2 admin backup`. Any "
            f"whole jobs and datasets before the fault were restored.{reached}"
        )
    if outcome.damaged:
        faults.append(_listed("These are damaged in the backup, and left out", outcome.damaged))
    if outcome.lacking:
        faults.append(_listed("These were already damaged when it was made", outcome.lacking))
    if faults:
        raise click.ClickException("\n".join(faults))


def _listed(title: str, losses: Sequence[backups.Loss]) -> str:
    return "\n".join([f"{title}:", *map(str, losses)])


@dataclass
class _Draft:
    stream: IO[bytes]
    # The file that it becomes once it is written, unless it goes to a pipe or a device.
    path: Path | None = None


@contextmanager
def _whole_or_not_at_all(file: Path) -> Iterator[_Draft]:
    """A backup that fails must not replace the last good one."""
    if str(file) == "-":
        if sys.stdout.isatty():
            raise click.UsageError("Redirect the output to a file; with compose, use `exec -T`.")
        yield _Draft(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    elif file.exists() and not file.is_file():
        with file.open("wb") as device:
            yield _Draft(device)
    else:
        with tempfile.TemporaryDirectory(prefix=f"{file.name}.", dir=file.resolve().parent) as near:
            with (partial := Path(near) / "partial").open("wb") as target:
                partial.chmod(0o600)
                yield (draft := _Draft(target, file.resolve()))
                target.flush()
                os.fsync(target.fileno())
            partial.replace(draft.path or file)
