"""Jobs and datasets as an operator sees them: whole, and of every owner."""

import json
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from typing import Literal

from pydantic import BaseModel

from groupr2.store import blobs
from groupr2.store.blobs import Blob
from groupr2.store.connection import PREFIX, Store, check_format, guarded

Part = Literal["jobs", "draws", "datasets"]
_EPOCH = datetime.fromtimestamp(0, UTC)


class Exported(BaseModel):
    """All of a job or a dataset but its blobs' bytes. Backups hold these."""

    id: str
    owner: str
    dataset: bool
    fields: dict[str, str]
    # Milliseconds since 1970, or −1 for never.
    expiry: int
    # What its idempotency key holds, if it has one.
    request: str
    # The bytes set aside for an unfinished job's outputs.
    reserve: int
    # By the field that names the blob: microseconds, "inf" for never, or "" for an input.
    blob_expiries: dict[str, str]
    # By the same names. Only a backup has them, unless an earlier release wrote it.
    checksums: dict[str, str] = {}

    @property
    def path(self) -> str:
        return f"{'datasets' if self.dataset else 'jobs'}/{self.id}"

    @property
    def created(self) -> datetime:
        if self.dataset:
            return datetime.fromisoformat(json.loads(self.fields["about"])["created_at"])
        return _EPOCH + timedelta(microseconds=int(self.fields["created_at"]))

    @property
    def kept(self) -> bool:
        return self.fields.get("keep") == "1"

    @property
    def unfinished(self) -> bool:
        return self.fields.get("status") in ("queued", "running")


async def every(store: Store) -> AsyncIterator[tuple[Exported, dict[str, Blob]]]:
    """Each record that exists throughout, once, with its blobs by the field that names them."""
    for key in await _keys(store):
        what, *owner, record_id = key.split(":")[1:]
        if found := await export(store, record_id, "".join(owner), what == "dataset"):
            yield found


@guarded
async def export(
    store: Store, record_id: str, owner: str, dataset: bool
) -> tuple[Exported, dict[str, Blob]] | None:
    if (answer := await store.run("export", id=record_id, owner=owner, dataset=dataset)) is None:
        return None
    # A damaged result may not be text, and is for its checksum to tell of.
    document = json.loads(answer[0].decode(errors="replace"))
    named = {name.decode(): rest for name, *rest in answer[1]}
    check_format(document["fields"]["format"])
    record = Exported(
        id=record_id,
        owner=document["fields"].get("owner", owner),
        dataset=dataset,
        blob_expiries={name: expiry.decode() for name, (expiry, *_) in named.items()},
        **document,
    )
    return record, {name: await blobs.located(store, *rest[1:]) for name, rest in named.items()}


@guarded
async def exists(store: Store, record_id: str, owner: str, dataset: bool) -> bool:
    key = f"dataset:{owner}:{record_id}" if dataset else f"job:{record_id}"
    return bool(await store.redis.exists(PREFIX + key))


@guarded
async def remove(store: Store, record: Exported, part: Part, *, spare_kept: bool) -> bool:
    """False if it has gone, or been kept, since it was exported."""
    script = {"jobs": "stop", "draws": "amend", "datasets": "dataset"}[part]
    how = {"delete": True, "delete_draws": True, "spare_kept": spare_kept}
    return bool(await store.run(script, b"", id=record.id, owner=record.owner, **how))


@guarded
async def _keys(store: Store) -> list[str]:
    found = set()
    for pattern in ("job:", "dataset:*:"):
        keys = store.redis.scan_iter(PREFIX + pattern + "[0-9a-f]" * 32, count=5000)
        found |= {key.decode() async for key in keys}
    return sorted(found)
