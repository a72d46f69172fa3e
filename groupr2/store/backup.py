"""A backup is a tar stream: each job or dataset, followed by its blobs, and then a closing entry.

Each record is taken at one instant with the very blobs that it named then, so the service need not
stop. It is restored through admission, into any Redis and any kind of blob store.
"""

import io
import tarfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import IO

from pydantic import ValidationError

from groupr2.errors import Gone, Unavailable
from groupr2.store import capacity, records
from groupr2.store.blobs import Blob
from groupr2.store.connection import PREFIX, Store, check_format, guarded, new_id
from groupr2.store.records import Exported

_END = "end"


class Damaged(Exception):
    """What was given is not a whole backup."""


async def write(store: Store, target: IO[bytes]) -> tuple[Counter[str], list[str]]:
    """Returns how many jobs and datasets, and the blobs that the blob store has lost."""
    counts, lost = Counter[str](), []
    with tarfile.open(fileobj=target, mode="w|") as archive:
        async for found in records.every(store):
            with ExitStack() as stack:
                if (opened := await _opened(store, stack, *found)) is None:
                    continue
                record, files = opened
                what = "datasets" if record.dataset else "jobs"
                path, missing = f"{what}/{record.id}", record.blob_expiries.keys() - files.keys()
                lost += [f"{path}/{name}" for name in sorted(missing)]
                # A fit's result is of use without its draws, but not a job without its table.
                if any(not name.startswith("out:") or name == "out:result" for name in missing):
                    continue
                record.blob_expiries = {name: record.blob_expiries[name] for name in files}
                _add(archive, f"{path}/record.json", io.BytesIO(record.model_dump_json().encode()))
                for name, file in files.items():
                    _add(archive, f"{path}/{name}", file)
                counts[what] += 1
        _add(archive, _END, io.BytesIO())
    return counts, lost


async def restore(store: Store, source: IO[bytes]) -> Counter[str]:
    """Add what is missing, so it is safe to repeat. Counts `restored`, `present` and `expired`."""
    return Counter([await _restore(store, *each) for each in _read(source)])


async def _opened(
    store: Store, stack: ExitStack, record: Exported, named: Mapping[str, Blob]
) -> tuple[Exported, dict[str, IO[bytes]]] | None:
    """With its blobs as local files, except lost ones. None if it has been deleted meanwhile."""
    files = {}
    for name, blob in named.items():
        try:
            files[name] = stack.enter_context(await blob.file())
        except Gone:
            if (
                now := await records.export(store, record.id, record.owner, record.dataset)
            ) is None:
                return None
            if name not in now[1]:
                # The job has ended since, or its draws have gone.
                return await _opened(store, stack, *now)
    return record, files


def _add(archive: tarfile.TarFile, name: str, file: IO[bytes]) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mode = file.seek(0, io.SEEK_END), 0o600
    file.seek(0)
    archive.addfile(entry, file)


def _read(source: IO[bytes]) -> Iterator[tuple[Exported, dict[str, bytes]]]:
    def entries(archive: tarfile.TarFile) -> Iterator[tuple[str, bytes]]:
        for entry in archive:
            if file := archive.extractfile(entry):
                yield entry.name.rpartition("/")[2], file.read()

    try:
        with tarfile.open(fileobj=source, mode="r|*") as archive:
            stream = entries(archive)
            while (entry := next(stream))[0] != _END:
                record = Exported.model_validate_json(entry[1])
                contents = dict([next(stream) for _ in record.blob_expiries])
                if contents.keys() != record.blob_expiries.keys():
                    raise Damaged
                yield record, contents
    except (tarfile.TarError, EOFError, StopIteration, ValidationError) as error:
        raise Damaged from error


@guarded
async def _restore(store: Store, record: Exported, contents: Mapping[str, bytes]) -> str:
    check_format(record.fields["format"].encode())
    key = f"dataset:{record.owner}:{record.id}" if record.dataset else f"job:{record.id}"
    if await store.redis.exists(PREFIX + key):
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
