"""Admission: room is set aside at once and before anything is written, so no burst can overfill."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass

from groupr2.errors import Problem, QueueFull, TooLarge, Unavailable
from groupr2.store import blobs
from groupr2.store.blobs.places import disk_full, reaching
from groupr2.store.connection import PREFIX, Store, guarded, new_id

# Of Redis's `maxmemory`.
USABLE = 0.85
# A result up to this size stays in its job's record, where a poll finds it in one command.
SHORT_RESULT = 2**16
# The most that a job's record takes.
JOB_BYTES = SHORT_RESULT + 2**13
_UNLIMITED = 2**62


@dataclass(frozen=True)
class Needs:
    """The bytes that are still to come once something is accepted."""

    # Of Redis, wherever blobs are kept.
    record: int
    outputs: int = 0
    # The results of a job's parts wait in Redis, and `outputs` counts them too.
    in_parts: bool = False

    def of_redis(self, store: Store) -> int:
        return self.record + (self.outputs if self.in_parts or not store.settings.blob_url else 0)


class Repeated(Exception):
    """Another send of the idempotency key was admitted. `stored` is None until it has a job."""

    def __init__(self, stored: bytes | None = None) -> None:
        self.stored = stored


@guarded
async def check_queue(store: Store) -> None:
    """An early look, to spare reading a body. Admission decides."""
    if await store.redis.hlen(f"{PREFIX}reserved") >= store.settings.max_queued_jobs:
        raise _refusal(store, b"queue_full")


@asynccontextmanager
async def admitted(
    store: Store,
    owner: str,
    record_id: str,
    contents: Mapping[str, bytes],
    needs: Needs,
    idempotency_key: str = "",
) -> AsyncIterator[dict[str, str]]:
    """Write the blobs and give their ids. All is undone unless a script then stores the record."""
    settings, named = store.settings, {name: new_id() for name in contents}
    shared = len(set(settings.owner_of_key.values())) > 1
    answer = await store.run(
        "admit",
        id=record_id,
        owner=owner,
        job=needs.outputs > 0,
        idempotency=idempotency_key,
        blobs={named[name]: len(content) for name, content in contents.items()},
        place=blobs.new_place(store),
        patience=blobs.PATIENCE,
        reserve=needs.outputs,
        record=needs.record,
        part_results=needs.outputs * needs.in_parts,
        usable=USABLE,
        share=settings.owner_share if shared else 1,
        max_jobs=settings.max_queued_jobs,
        blob_limit=settings.blob_max_bytes or _UNLIMITED,
        disk_free=await free_bytes(store),
    )
    if answer[0] == b"earlier":
        raise Repeated(*answer[1:])
    if answer[0] != b"admitted":
        raise _refusal(store, *answer)
    async with blobs.writing(store, record_id, named, contents):
        yield named


async def free_bytes(store: Store) -> int:
    """On the blob store's disk. S3 and Redis have none, and so no limit of this kind."""
    if not store.settings.blob_url:
        return _UNLIMITED
    async with reaching(place := await blobs.blob_store(store)):
        return await place.free_bytes()


def _refusal(store: Store, cause: bytes, needed: bytes = b"0", limit: bytes = b"0") -> Problem:
    free_some = "Try again later, or delete jobs, draws and datasets."
    match cause:
        case b"queue_full":
            return QueueFull(
                f"{store.settings.max_queued_jobs} jobs are unfinished. Try again later."
            )
        case b"queue_share":
            return QueueFull(
                "Your unfinished jobs fill your share of the queue (GROUPR2_OWNER_SHARE). Try "
                "again when some have ended."
            )
        case b"too_large":
            return TooLarge(
                f"This needs {int(needed) / 2**20:,.1f} MiB of the job store, where one caller may "
                f"hold {int(limit) / 2**20:,.1f}. Send less, keep fewer draws, or have the "
                "operator enlarge the store."
            )
        case b"store_share":
            detail = (
                f"This would pass your share of the job store (GROUPR2_OWNER_SHARE). {free_some}"
            )
            return Unavailable(detail, code="store_full")
        case b"disk_full":
            return disk_full()
        case b"no_info":
            return Unavailable(
                "Redis refuses the command INFO, which admission needs to see its free memory. "
                "Have the operator allow it.",
                code="store_misconfigured",
            )
    return Unavailable(f"The job store is nearly full. {free_some}", code="store_full")
