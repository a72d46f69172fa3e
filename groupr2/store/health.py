"""What an operator watches. Counts live in Redis, so every API replica reports the same."""

from dataclasses import dataclass

from groupr2.store.connection import PREFIX, Store, guarded
from groupr2.store.jobs import QUEUES, Queue


@dataclass(frozen=True)
class Snapshot:
    waiting: dict[Queue, int]
    running: int
    workers: dict[Queue, list[str]]
    used_bytes: int
    # Keyed by a name and its labels, as the scripts count them.
    counts: dict[tuple[str, ...], float]


@guarded
async def live_workers(store: Store) -> dict[Queue, list[str]]:
    seconds, micros = await store.redis.time()
    now, workers = seconds * 10**6 + micros, {}
    for queue in QUEUES:
        names = await store.redis.zrangebyscore(f"{PREFIX}workers:{queue}", now, "+inf")
        workers[queue] = [name.decode() for name in names]
    return workers


@guarded
async def snapshot(store: Store) -> Snapshot:
    counts = await store.redis.hgetall(f"{PREFIX}metrics")
    return Snapshot(
        {queue: await store.redis.zcard(f"{PREFIX}waiting:{queue}") for queue in QUEUES},
        await store.redis.zcard(f"{PREFIX}leases"),
        await live_workers(store),
        (await store.redis.info("memory"))["used_memory"],
        {tuple(name.decode().split("|")): float(count) for name, count in counts.items()},
    )
