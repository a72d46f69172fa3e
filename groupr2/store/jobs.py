"""Jobs as their owners see them: read, list, amend, cancel and delete."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json

from groupr2.errors import Conflict, NotFound
from groupr2.schemas.job_record import JobChange, Kind, Status
from groupr2.store import blobs
from groupr2.store.blobs import Blob, damage
from groupr2.store.blobs.checksums import Mismatch, check_crc
from groupr2.store.connection import PREFIX, Store, check_format, guarded, is_id

_TIMES = (b"created_at", b"started_at", b"finished_at", b"expires_at")
_SINCE_FORMAT_2 = (b"keep", b"labels", b"draws_expire_at")
_LISTED = (
    b"format",
    b"kind",
    b"status",
    b"phase",
    b"fraction",
    b"attempts",
    b"error",
    b"warnings",
    *_TIMES,
    *_SINCE_FORMAT_2,
)
_PAGE = 200


@dataclass(frozen=True)
class Record:
    """A job, with its result as the JSON that the worker wrote."""

    fields: dict[str, Any]
    # A long one is a blob.
    result: bytes | Blob | None

    @property
    def ended(self) -> bool:
        return self.fields["status"] not in ("queued", "running")

    def require_result(self, kinds: Collection[str]) -> bytes | Blob:
        kind, status = self.fields["kind"], self.fields["status"]
        if kind not in kinds:
            raise Conflict(f"A {kind} has none. Ask it of: {', '.join(kinds)}.", code="wrong_kind")
        if self.result is None:
            raise Conflict(f"The job is {status}. Ask once it has succeeded.")
        return self.result


async def whole(result: bytes | Blob) -> bytes:
    return await result.read() if isinstance(result, Blob) else result


@guarded
async def get(store: Store, owner: str, job_id: str) -> Record:
    if not is_id(job_id):
        raise _no_job()
    # Naming the fields would cost the client more than reading the few spare ones does.
    stored = await store.redis.hgetall(f"{PREFIX}job:{job_id}")
    # Another owner's job looks exactly like none.
    if stored.get(b"owner") != owner.encode():
        raise _no_job()
    result = stored.get(b"result")
    try:
        check_crc(result or b"", stored.get(b"result_crc"))
    except Mismatch as mismatch:
        raise await damage.altered(store, mismatch, job_id=job_id) from None
    if result == b"" and (result := await output(store, job_id, "result")) is None:
        raise _no_job()
    return _record(job_id, stored, result)


@guarded
async def page(
    store: Store,
    owner: str,
    status: Status | None,
    kind: Kind | None,
    labels: Collection[tuple[str, str]],
    limit: int,
    cursor: str | None,
) -> tuple[list[Record], str | None]:
    """Newest first, without results, and the cursor of the next page if there is one."""
    found: list[tuple[Record, str]] = []
    while len(found) <= limit:
        entries = await store.redis.zrevrangebyscore(
            f"{PREFIX}jobs:{owner}", f"({cursor}" if cursor else "+inf", "-inf", 0, _PAGE, True
        )
        if not entries:
            return [record for record, _ in found], None
        async with store.redis.pipeline(transaction=False) as batch:
            for job_id, _ in entries:
                batch.hmget(f"{PREFIX}job:{job_id.decode()}", _LISTED)
            rows = await batch.execute()
        for (job_id, created), values in zip(entries, rows, strict=True):
            cursor = f"{created:.0f}"
            if values[0] is None:
                continue
            record = _record(job_id.decode(), dict(zip(_LISTED, values, strict=True)), None)
            fields = record.fields
            labelled = set(labels) <= fields.get("labels", {}).items()
            if labelled and status in (None, fields["status"]) and kind in (None, fields["kind"]):
                found.append((record, cursor))
    return [record for record, _ in found[:limit]], found[limit - 1][1]


@guarded
async def stop(store: Store, owner: str, job_id: str, *, delete: bool) -> None:
    """Cancel the job unless it has ended, and perhaps delete all that it stored."""
    if not is_id(job_id) or not await store.run("stop", id=job_id, owner=owner, delete=delete):
        raise _no_job()


@guarded
async def amend(
    store: Store, owner: str, job_id: str, change: JobChange, *, delete_draws: bool = False
) -> None:
    labels = b"" if change.labels is None else to_json(change.labels)
    keep = {} if change.keep is None else {"keep": str(int(change.keep))}
    if not is_id(job_id) or not await store.run(
        "amend", labels, id=job_id, owner=owner, delete_draws=delete_draws, **keep
    ):
        raise _no_job()


@guarded
async def output(store: Store, job_id: str, name: str) -> Blob | None:
    """None once it has expired. The caller has already found the job with `get`."""
    place = await store.run("output", id=job_id, name=name)
    return None if place is None else await blobs.located(store, *place)


@guarded
async def made(store: Store, job_id: str, name: str) -> bool:
    """Whether the job wrote this output, even if it is no longer there."""
    return (
        name.encode() in (await store.redis.hget(f"{PREFIX}job:{job_id}", "outputs") or b"").split()
    )


def _record(job_id: str, stored: Mapping[bytes, bytes], result: bytes | Blob | None) -> Record:
    check_format(stored[b"format"])
    fields: dict[str, Any] = {
        "id": job_id,
        "kind": stored[b"kind"].decode(),
        "status": stored[b"status"].decode(),
        "progress": {"phase": stored[b"phase"].decode(), "fraction": float(stored[b"fraction"])},
        "attempts": int(stored[b"attempts"]),
        "error": (error := stored.get(b"error")) and json.loads(error),
    }
    fields |= {name.decode(): _time(stored.get(name)) for name in _TIMES}
    # A job of format 1 is shown as it was, until something gives it these.
    if any(stored.get(name) for name in _SINCE_FORMAT_2):
        fields["keep"] = stored.get(b"keep") == b"1"
        fields["labels"] = json.loads(stored.get(b"labels") or b"{}")
        fields["draws_expire_at"] = _time(stored.get(b"draws_expire_at"))
    if warnings := stored.get(b"warnings"):
        fields["warnings"] = json.loads(warnings)
    return Record(fields, result)


def _time(micros: bytes | None) -> datetime | None:
    return datetime.fromtimestamp(int(micros) / 1e6, UTC) if micros else None


def _no_job() -> NotFound:
    return NotFound("There is no such job. It may have expired or been deleted.")
