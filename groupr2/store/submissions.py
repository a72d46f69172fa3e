"""Storing a new job, and only once however often its request is repeated."""

import asyncio
import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pydantic_core import to_json

from groupr2.choices import Queue
from groupr2.errors import BODY, Unavailable, invalid
from groupr2.schemas.base import Notice
from groupr2.schemas.job_record import Kind
from groupr2.store import capacity
from groupr2.store.blobs import PATIENCE, Blob
from groupr2.store.blobs.checksums import crc
from groupr2.store.connection import FORMAT, PREFIX, Store, guarded, new_id

# How long a send waits for another of its key. A dead one has lapsed by then.
_REPEAT_PATIENCE = 2 * PATIENCE


@dataclass(frozen=True)
class Submission:
    """A validated request. The worker gets `order`, a JSON document, among its inputs."""

    queue: Queue
    order: bytes
    inputs: Mapping[str, bytes] = field(default_factory=dict)
    # At least the bytes that the result and outputs will take.
    reserve: int = 2**16
    parts: int = 0
    # Inputs that are other jobs' outputs. The job keeps them alive, and takes no copy.
    borrowed: Mapping[str, Blob] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    # For the reply to the submission: what the caller should know before waiting.
    warnings: Sequence[Notice] = ()
    keep: bool = False
    # Of a job that was done elsewhere, and so needs no worker: its result and other outputs.
    outputs: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Idempotency:
    key: str
    digest: str


@guarded
async def submit(
    store: Store, owner: str, kind: Kind, submission: Submission, idempotency: Idempotency | None
) -> str:
    """Store the job's inputs, then the job and its place in line at once. Returns its id."""
    started = time.monotonic()
    while (waited := time.monotonic() - started) < _REPEAT_PATIENCE:
        try:
            return await _store(store, owner, kind, submission, idempotency)
        except capacity.Repeated as repeated:
            if idempotency and repeated.stored:
                return _same_request(repeated.stored, idempotency)
        await asyncio.sleep(min(0.01 + waited / 4, 0.5))
    raise Unavailable("Another send of this Idempotency-Key is still being stored. Send it again.")


async def _store(
    store: Store, owner: str, kind: Kind, submission: Submission, idempotency: Idempotency | None
) -> str:
    key = _idempotency_key(owner, idempotency) if idempotency else ""
    contents = dict(submission.outputs or {"order": submission.order, **submission.inputs})
    short = 0 < len(submission.outputs.get("result", b"")) <= capacity.SHORT_RESULT
    result = contents.pop("result") if short else b""
    job_id, settings = new_id(), store.settings
    needs = capacity.Needs(capacity.JOB_BYTES, submission.reserve, submission.parts > 0)
    async with capacity.admitted(store, owner, job_id, contents, needs, key) as named:
        answer = await store.run(
            "submit",
            to_json(submission.labels),
            id=job_id,
            format=FORMAT,
            owner=owner,
            kind=kind,
            queue=submission.queue,
            parts=submission.parts,
            warnings=to_json(submission.warnings).decode(),
            keep=str(int(submission.keep)),
            done=bool(submission.outputs),
            result=result.decode(),
            crc=crc(result),
            blobs=named,
            borrowed={name: blob.id for name, blob in submission.borrowed.items()},
            reserve=submission.reserve,
            redis_reserve=needs.of_redis(store),
            result_ttl=settings.result_ttl_seconds,
            bulk_ttl=settings.draws_ttl_seconds,
            idempotency=key,
            digest=idempotency and idempotency.digest,
        )
    match answer[0]:
        case b"created":
            return job_id
        case b"earlier" if idempotency:
            return _same_request(answer[1], idempotency)
        case b"gone":
            raise invalid(
                BODY, "A fit that this names has just expired or been deleted.", code="expired"
            )
    raise Unavailable("The upload took too long to store. Send it again.")


@guarded
async def earlier(store: Store, owner: str, idempotency: Idempotency) -> str | None:
    """The job that this key already made."""
    stored = await store.redis.get(_idempotency_key(owner, idempotency))
    return None if stored is None else _same_request(stored, idempotency)


def _idempotency_key(owner: str, idempotency: Idempotency) -> str:
    return f"{PREFIX}idempotency:{owner}:{hashlib.sha256(idempotency.key.encode()).hexdigest()}"


def _same_request(stored: bytes, idempotency: Idempotency) -> str:
    job_id, digest = stored.decode().split()
    if digest != idempotency.digest:
        raise invalid(
            "/header/Idempotency-Key",
            "This Idempotency-Key was used for another request. Send that body, or a new key.",
            code="idempotency_key_reused",
        )
    return job_id
