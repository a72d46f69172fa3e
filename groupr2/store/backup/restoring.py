"""Restoring a backup."""

import io
import tarfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import IO

from pydantic import ValidationError

from groupr2.errors import Unavailable
from groupr2.store import capacity, records
from groupr2.store.backup.layout import END, RECORD, Closing, Loss, of_use_without
from groupr2.store.blobs import unsealed
from groupr2.store.blobs.checksums import Checksums, Mismatch, check_crc
from groupr2.store.connection import Store, check_format, guarded, new_id
from groupr2.store.records import Exported


@dataclass
class Outcome:
    # Records that were `restored`, `present` or `expired`.
    counts: Counter[str] = field(default_factory=Counter)
    # What is damaged in the backup, and what it never held and the service still lacks.
    damaged: list[Loss] = field(default_factory=list)
    lacking: list[Loss] = field(default_factory=list)
    # Whether it was read to its end, and had as many records as it says.
    complete: bool = False
    last_path: str | None = None


async def restore(store: Store, source: IO[bytes]) -> Outcome:
    """Add what is missing and whole, so it is safe to repeat."""
    outcome, met, present = Outcome(), 0, set[str]()
    for path, group in groupby(_entries(source), itemgetter(0)):
        entries = {name: content for _, name, content in group}
        if not path:
            await _close(store, outcome, entries.get(END), met, present)
            break
        outcome.last_path, met = path, met + 1
        record, faults = _verified(entries)
        outcome.damaged += [Loss(path=path, name=name, cause=why) for name, why in faults.items()]
        # Where the stream breaks off, a better copy may still have the rest of this record.
        if record and of_use_without(faults) and record.blob_expiries.keys() <= entries.keys():
            contents = {n: entries[n] for n in record.blob_expiries if n not in faults}
            outcome.counts[how := await _restore(store, record, contents)] += 1
            if how != "restored":
                present.add(path)
    return outcome


def _entries(source: IO[bytes]) -> Iterator[tuple[str, str, bytes]]:
    """Each one's folder, name and content, up to where the stream cannot be read."""
    with (
        suppress(tarfile.TarError, EOFError, zlib.error),
        tarfile.open(fileobj=source, mode="r|*") as archive,
    ):
        for entry in archive:
            if file := archive.extractfile(entry):
                path, _, name = entry.name.rpartition("/")
                yield path, name, file.read()


def _verified(entries: Mapping[str, bytes]) -> tuple[Exported | None, dict[str, str]]:
    """The record, which comes first, and by name what is wrong with it or with its blobs."""
    name, document = next(iter(entries.items()))
    try:
        if not (named := RECORD.fullmatch(name)):
            raise Mismatch("it is missing")
        check_crc(document, named[1])
        record = Exported.model_validate_json(document)
    except Mismatch as mismatch:
        return None, {"record.json": str(mismatch)}
    except ValidationError:
        return None, {"record.json": "it cannot be read"}
    faults = {}
    for name in record.blob_expiries:
        try:
            if (content := entries.get(name)) is None:
                raise Mismatch("it is missing")
            if name in record.checksums:
                checksums = Checksums.parse(record.checksums[name])
                checksums.check(content, *checksums.span(0, checksums.size))
            else:
                unsealed.check(io.BytesIO(content))
        except Mismatch as mismatch:
            faults[name] = str(mismatch)
    return record, faults


async def _close(
    store: Store, outcome: Outcome, entry: bytes | None, met: int, present: set[str]
) -> None:
    # Earlier releases left it empty.
    if not entry:
        outcome.complete = entry is not None
        return
    try:
        closing = Closing.model_validate_json(entry)
    except ValidationError:
        return
    outcome.complete = closing.records == met
    for loss in closing.lacks:
        what, _, record_id = loss.path.partition("/")
        if of_use_without([loss.name]):
            there = loss.path in present
        else:
            there = await records.exists(store, record_id, loss.owner, what == "datasets")
        if not there:
            outcome.lacking.append(loss)


@guarded
async def _restore(store: Store, record: Exported, contents: Mapping[str, bytes]) -> str:
    check_format(record.fields["format"].encode())
    if await records.exists(store, record.id, record.owner, record.dataset):
        return "present"
    if 0 < record.expiry <= (await store.redis.time())[0] * 1000:
        return "expired"
    document, ticket = record.model_dump_json().encode(), new_id()
    needs = capacity.Needs(len(document))
    if record.unfinished:
        needs = capacity.Needs(capacity.JOB_BYTES, record.reserve, record.fields["parts"] != "0")
    async with capacity.admitted(store, record.owner, ticket, contents, needs) as named:
        outcome: bytes = await store.run(
            "restore",
            document,
            ticket=ticket,
            blobs=named,
            created=record.fields.get("created_at") or f"{record.created.timestamp() * 1e6:.0f}",
            redis_reserve=needs.of_redis(store),
        )
    if outcome == b"lost":
        raise Unavailable("Redis was away for too long. Run the restore again to go on.")
    return outcome.decode()
