"""Making a backup."""

import asyncio
import tarfile
from collections import Counter
from contextlib import ExitStack, closing
from functools import partial
from typing import IO

from groupr2.store import records
from groupr2.store.archive import Read
from groupr2.store.audit import Audit, audit
from groupr2.store.backup.layout import END, Closing, Loss, of_use_without, record_name
from groupr2.store.blobs import Blob, OpenBlob
from groupr2.store.connection import Store


async def write(store: Store, target: IO[bytes]) -> tuple[Counter[str], list[Loss]]:
    """Returns how many jobs and datasets, and what was left out because it is damaged."""
    counts, lacks = Counter[str](), list[Loss]()
    with tarfile.open(fileobj=target, mode="w|") as archive:
        async for record, named in records.every(store):
            with ExitStack() as cleanup:
                if (found := await audit(store, record, named, partial(_open, cleanup))) is None:
                    continue
                lacks += [
                    Loss(path=record.path, name=name, cause=cause, owner=record.owner)
                    for name, cause in found.faults.items()
                ]
                if of_use_without(found.faults):
                    await asyncio.to_thread(_add_record, archive, found)
                    counts["datasets" if record.dataset else "jobs"] += 1
        _add(archive, END, Closing(records=counts.total(), lacks=lacks).model_dump_json().encode())
    return counts, lacks


async def _open(cleanup: ExitStack, blob: Blob) -> OpenBlob:
    return cleanup.enter_context(closing(await blob.open()))


def _add_record(archive: tarfile.TarFile, found: Audit[OpenBlob]) -> None:
    record, files = found.record, found.whole
    record.blob_expiries = {name: record.blob_expiries[name] for name in files}
    record.checksums = {name: str(file.blob.recorded) for name, file in files.items()}
    document = record.model_dump_json().encode()
    _add(archive, f"{record.path}/{record_name(document)}", document)
    for name, file in files.items():
        _add_read(archive, f"{record.path}/{name}", file.blob.size, file.read)


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    _add_read(archive, name, len(content), lambda start, end: content[start:end])


def _add_read(archive: tarfile.TarFile, name: str, size: int, read: Read) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mode = size, 0o600
    archive.addfile(entry, _InOrder(read))


class _InOrder:
    def __init__(self, read: Read) -> None:
        self._read, self._at = read, 0

    def read(self, size: int = 0, /) -> bytes:
        self._at += size
        return self._read(self._at - size, self._at)
