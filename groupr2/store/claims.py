"""Jobs as workers see them: claim, renew, and end by compare-and-set on the claim's token."""

import json
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Literal

from groupr2.choices import Queue
from groupr2.errors import Gone, JobFailure, Problem, Unavailable
from groupr2.schemas.job_record import Kind
from groupr2.store import blobs, parts
from groupr2.store.blobs.checksums import crc
from groupr2.store.capacity import SHORT_RESULT
from groupr2.store.connection import PREFIX, Store, guarded, new_id

_HEARTBEAT_SECONDS = 5
# A quick job that has waited this long found no free slot.
_QUICK_WAIT_SECONDS = 1
_WORKER_LOST = JobFailure(
    "The job's worker died or stopped answering on its last attempt of three. Submit it again.",
    code="worker_lost",
)


@dataclass(frozen=True)
class Claim:
    id: str
    kind: Kind
    # Below `parts`, one of the job's parts; at `parts`, the step that yields the result.
    part: int
    parts: int
    attempt: int
    token: str
    # Seconds from submission to the first claim, and to this one.
    queued: float
    age: float

    @property
    def proof(self) -> dict[str, str | int]:
        return {"id": self.id, "part": self.part, "token": self.token}


@guarded
async def claim(store: Store, queue: Queue) -> Claim | None:
    """Take the next owner's unit that has waited longest."""
    token = new_id()
    answer = await store.run("claim", queue=queue, token=token, lease=store.settings.lease_seconds)
    return None if answer is None else Claim(token=token, **json.loads(answer))


@guarded
async def inputs(store: Store, claim: Claim) -> dict[str, bytes] | None:
    """None if the job ended meanwhile. A job's last step also gets its parts' results, in order.

    Raises `Damaged`, with which the job then fails.
    """
    if (places := await store.run("inputs", id=claim.id)) is None:
        return None
    try:
        found = {
            name.decode(): await (await blobs.located(store, *place)).read()
            for name, *place in places
        }
    except Gone:
        raise JobFailure(
            "The job's table is missing from the blob store. Submit it again.", code="input_lost"
        ) from None
    if claim.part == claim.parts > 0:
        results = [await parts.result(store, claim.id, part) for part in range(claim.parts)]
        return None if None in results else found | {"parts": b"".join(filter(None, results))}
    return found


@guarded
async def renew(store: Store, claim: Claim, progress: tuple[str, float] | None) -> bool:
    """False if the claim is void: the job was cancelled, or given to another worker."""
    # A job with parts counts its progress in finished parts.
    shown = {"phase": progress[0], "fraction": progress[1]} if progress and not claim.parts else {}
    return bool(
        await store.run("renew", b"", lease=store.settings.lease_seconds, **claim.proof, **shown)
    )


@guarded
async def commit(store: Store, claim: Claim, result: bytes, outputs: Mapping[str, bytes]) -> bool:
    """Safe to repeat. False if the claim is void. The output `warnings` joins the job's own."""
    outputs = dict(outputs)
    warnings = outputs.pop("warnings", b"[]").decode()
    if len(result) > SHORT_RESULT and claim.part == claim.parts:
        result, outputs = b"", {**outputs, "result": result}
    named = {name: new_id() for name in outputs}
    async with AsyncExitStack() as stack:
        if outputs:
            sizes = {named[name]: len(content) for name, content in outputs.items()}
            about = {"blobs": sizes, "place": blobs.new_place(store), "patience": blobs.PATIENCE}
            if not await store.run("announce_outputs", b"", **about, **claim.proof):
                return False
            await stack.enter_async_context(blobs.writing(store, claim.token, named, outputs))
        answer = await store.run(
            "commit", result, crc=crc(result), blobs=named, warnings=warnings, **claim.proof
        )
    if answer == b"lost":
        raise Unavailable("Redis was away for too long while the outputs were written.")
    return bool(answer == b"committed")


@guarded
async def give_up(
    store: Store,
    claim: Claim,
    how: Literal["fail", "retry", "release", "demote"],
    why: Problem | None = None,
) -> None:
    problem = json.dumps(why and why.document())
    await store.run("give_up", b"", how=how, problem=problem, **claim.proof)


@guarded
async def sweep(store: Store, queue: Queue, worker: str, ready: bool = True) -> list[str]:
    """Say whether this worker is ready, and take back lapsed claims. Returns their jobs' ids."""
    lost = await store.run(
        "sweep",
        queue=queue,
        worker=worker,
        heartbeat=_HEARTBEAT_SECONDS if ready else 0,
        lease=store.settings.lease_seconds,
        problem=json.dumps(_WORKER_LOST.document()),
    )
    return [job_id.decode() for job_id in lost]


@guarded
async def sign_off(store: Store, queue: Queue, worker: str) -> None:
    await store.redis.zrem(f"{PREFIX}workers:{queue}", worker)


@guarded
async def in_the_way(store: Store) -> bool:
    """Whether a long job on the quick queue should move to the sampling queue."""
    return bool(await store.run("in_the_way", seconds=_QUICK_WAIT_SECONDS))
