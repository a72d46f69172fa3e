"""What each owner holds, and handing it to another."""

from dataclasses import dataclass

from groupr2.store.connection import PREFIX, Store, guarded


@dataclass(frozen=True)
class Usage:
    owner: str
    jobs: int
    unfinished: int
    datasets: int
    # Of tables, draws and long results; and what unfinished jobs have set aside for theirs.
    stored_bytes: int
    reserved_bytes: int


@guarded
async def usage(store: Store) -> list[Usage]:
    """Of every owner that has a job or a dataset, the largest first."""
    owners, found = set(), []
    for pattern in ("jobs", "datasets"):
        async for key in store.redis.scan_iter(f"{PREFIX}{pattern}:*", count=1000):
            owners.add(key.decode().rpartition(":")[2])
    for owner in sorted(owners):
        held = await store.redis.hmget(f"{PREFIX}usage:{owner}", ("jobs", "stored", "reserved"))
        unfinished, stored, reserved = (int(each or 0) for each in held)
        jobs, datasets = [
            await store.redis.zcard(f"{PREFIX}{w}:{owner}") for w in ("jobs", "datasets")
        ]
        found.append(Usage(owner, jobs, unfinished, datasets, stored, reserved))
    return sorted(found, key=lambda each: -each.stored_bytes)


@guarded
async def adopt(store: Store, old: str, new: str) -> int:
    """Move every job and dataset, one at a time, so it is safe to interrupt. Returns how many."""
    moved = 0
    for what in ("jobs", "datasets") if old != new else ():
        while ids := await store.redis.zrange(f"{PREFIX}{what}:{old}", 0, 199):
            for each in ids:
                moved += await store.run("adopt", what=what, id=each.decode(), old=old, new=new)
    return moved
