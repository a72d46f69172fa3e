"""`groupr2 admin`: what each owner holds, and verifying, purging, adopting and backing it up."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import get_args

import click

from groupr2.cli.admin_backup import backup, restore
from groupr2.cli.admin_store import with_store
from groupr2.settings import PUBLIC, key_digest, unnamed_owner
from groupr2.store import audit, owners, records
from groupr2.store.connection import Store
from groupr2.store.records import Exported, Part

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


@click.group(commands=[backup, restore])
def admin() -> None:
    """Look after a running service's jobs and datasets. Give it the service's own settings."""


@admin.command()
@with_store
async def usage(store: Store) -> None:
    """Show what each owner holds, the largest first."""
    rows = [
        (u.owner, u.jobs, u.unfinished, u.datasets, _mb(u.stored_bytes), _mb(u.reserved_bytes))
        for u in await owners.usage(store)
    ]
    _table([("owner", "jobs", "unfinished", "datasets", "stored MB", "reserved MB"), *rows])


@admin.command()
@click.option("--owner", help="Only this one's, as `usage` shows it.")
@with_store
async def verify(store: Store, owner: str | None) -> None:
    """Read every stored table, result and set of draws, and list those that are damaged or lost."""
    if owner is not None and owner not in {each.owner for each in await owners.usage(store)}:
        raise click.ClickException("Nothing is stored for that owner. `usage` lists the owners.")
    counts = Counter[str]()
    async for found in audit.everything(store, owner):
        counts["datasets" if found.record.dataset else "jobs"] += 1
        counts.update(bytes=sum(found.whole.values()), faults=len(found.faults))
        for name, cause in found.faults.items():
            click.echo(f"{found.record.path}/{name}: {cause} (owner {found.record.owner})")
    click.echo(
        f"Verified jobs: {counts['jobs']}; datasets: {counts['datasets']}; "
        f"MB in whole blobs: {_mb(counts['bytes'])}.",
        err=True,
    )
    if counts["faults"]:
        raise click.ClickException(f"Damaged or lost: {counts['faults']}.")


def _age(_: object, __: object, given: str | None) -> timedelta | None:
    if given is None:
        return None
    if not (found := re.fullmatch(r"([0-9]{1,7})([smhd])", given)):
        raise click.BadParameter("Give a whole number and s, m, h or d, such as 12h or 30d.")
    return timedelta(seconds=int(found[1]) * _SECONDS[found[2]])


@admin.command()
@click.argument("part", type=click.Choice(get_args(Part)))
@click.option("--owner", help="As `usage` shows it.")
@click.option("--older-than", callback=_age, metavar="AGE", help="Since submission: 12h, 30d.")
@click.option("--include-kept", is_flag=True, help="Also jobs that their owners keep.")
@click.option("--include-unfinished", is_flag=True, help="Also cancel queued and running jobs.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@with_store
async def purge(
    store: Store,
    part: Part,
    owner: str | None,
    older_than: timedelta | None,
    include_kept: bool,
    include_unfinished: bool,
    yes: bool,
) -> None:
    """Delete whole jobs, only their draws, or datasets: of one owner, above an age, or both."""
    if owner is None and older_than is None:
        raise click.UsageError("Give --owner, --older-than or both.")
    now, counts, sizes, spared = datetime.now(UTC), Counter[str](), Counter[str](), Counter[str]()
    chosen: list[Exported] = []
    async for record, blobs in records.every(store):
        if record.dataset != (part == "datasets") or owner not in (None, record.owner):
            continue
        if older_than and now - record.created < older_than:
            continue
        if part == "draws" and not (blobs := {n: b for n, b in blobs.items() if n == "out:draws"}):
            continue
        if record.kept and not include_kept:
            spared["kept"] += 1
        elif record.unfinished and not include_unfinished:
            spared["unfinished"] += 1
        else:
            chosen.append(record.model_copy(update={"fields": {}}))
            counts[record.owner] += 1
            sizes[record.owner] += sum(blob.size for blob in blobs.values())
    for why, count in spared.items():
        click.echo(f"Sparing {count} {why}; --include-{why} would not.")
    if not chosen:
        click.echo("There is nothing to purge.")
        return
    _table([("owner", part, "MB"), *((o, counts[o], _mb(size)) for o, size in sizes.most_common())])
    if not yes:
        click.confirm("Delete these for good?", abort=True)
    removed = [await records.remove(store, r, part, spare_kept=not include_kept) for r in chosen]
    click.echo(f"Purged {part}: {sum(removed)}.")


@admin.command()
@click.argument("name")
@click.option("--public", is_flag=True, help="Adopt what was stored while there were no keys.")
@with_store
async def adopt(store: Store, name: str, public: bool) -> None:
    """Give an old key's jobs and datasets to NAME, an owner in GROUPR2_OWNERS.

    The key is read from GROUPR2_OLD_KEY, or else asked for.
    """
    # Not quoted back, since a slip here would be a key.
    if name not in (names := store.settings.owners):
        listed = ", ".join(names) or "none"
        raise click.UsageError(f"NAME must be in GROUPR2_OWNERS, which here has: {listed}.")
    old = PUBLIC
    if not public:
        key = os.environ.get("GROUPR2_OLD_KEY") or click.prompt("The old key", hide_input=True)
        old = unnamed_owner(key_digest(key.strip().encode()))
    if not (moved := await owners.adopt(store, old, name)):
        whose = "without a key" if public else "under that key alone"
        raise click.ClickException(f"Nothing is stored {whose}. `usage` lists the owners.")
    click.echo(f"Jobs and datasets given to {name}: {moved}.")


def _mb(size: int) -> str:
    return f"{size / 1e6:,.1f}"


def _table(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (f"{cell:>{width}}" for cell, width in zip(rest, widths[1:], strict=True))
        click.echo("  ".join([f"{first:<{widths[0]}}", *cells]))
