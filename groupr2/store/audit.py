"""Verifying all that a job or a dataset has stored, while the service goes on changing it."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from groupr2.errors import Damaged, Gone
from groupr2.store import parts, records
from groupr2.store.blobs import Blob, damage
from groupr2.store.blobs.checksums import Mismatch, check_crc
from groupr2.store.connection import Store
from groupr2.store.records import Exported

_T = TypeVar("_T")


@dataclass(frozen=True)
class Audit(Generic[_T]):
    record: Exported
    # By name: what was made of each whole blob, and what is wrong with anything else.
    whole: dict[str, _T]
    faults: dict[str, str]


async def everything(store: Store, owner: str | None = None) -> AsyncIterator[Audit[int]]:
    """With the size of each whole blob."""

    async def verify(blob: Blob) -> int:
        await blob.verify()
        return blob.size

    async for record, named in records.every(store):
        if owner in (None, record.owner) and (found := await audit(store, record, named, verify)):
            for part in range(int(record.fields["parts"]) if record.unfinished else 0):
                try:
                    await parts.result(store, record.id, part)
                except Damaged as damaged:
                    found.faults[f"part:{part}"] = damaged.cause
            yield found


async def audit(
    store: Store,
    record: Exported,
    named: Mapping[str, Blob],
    read: Callable[[Blob], Awaitable[_T]],
) -> Audit[_T] | None:
    """`read` must read all of a blob. None if the record has been deleted meanwhile."""
    found = Audit[_T](record, {}, {})
    try:
        check_crc(record.fields.get("result", "").encode(), record.fields.get("result_crc"))
    except Mismatch as mismatch:
        found.faults["result"] = (await damage.altered(store, mismatch, job_id=record.id)).cause
    for name, blob in named.items():
        try:
            found.whole[name] = await read(blob)
        except Damaged as damaged:
            found.faults[name] = damaged.cause
        except Gone:
            now = await records.export(store, record.id, record.owner, record.dataset)
            if now is None:
                return None
            if name not in now[1]:
                # The job has ended since, or its draws have gone.
                return await audit(store, *now, read)
            found.faults[name] = "it is missing"
    return found
