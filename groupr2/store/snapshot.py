"""What an operator watches. Counts live in Redis, so every API replica reports the same."""

import math
from contextlib import suppress
from dataclasses import dataclass

from groupr2.choices import QUEUES, Queue
from groupr2.errors import Unavailable
from groupr2.store import health
from groupr2.store.capacity import USABLE
from groupr2.store.connection import PREFIX, Store, guarded

# `capacity.free_bytes` gives more than this for a store with no disk to fill.
_ENDLESS = 2**60


@dataclass(frozen=True)
class Room:
    """Bytes, as admission counts them. The capacity is infinite without a limit, NaN if unknown."""

    used: float
    reserved: float
    capacity: float

    @property
    def free(self) -> float:
        left = self.capacity - self.used - self.reserved
        return 0 if left < 0 else left


@dataclass(frozen=True)
class Snapshot:
    waiting: dict[Queue, int]
    oldest_seconds: dict[Queue, float]
    running: int
    unfinished: int
    most_unfinished: int
    workers: dict[Queue, list[str]]
    redis: Room
    read_only: bool
    risks: list[str]
    # None if blobs are kept in Redis.
    blobs: Room | None
    # Keyed by a name and its labels, as the scripts count them.
    counts: dict[tuple[str, ...], float]


@guarded
async def snapshot(store: Store, probe: health.BlobProbe) -> Snapshot:
    """Only reads Redis, so that there are metrics while it refuses writes."""
    redis, info = store.redis, await health.server_info(store)
    counts = await redis.hgetall(f"{PREFIX}metrics")
    reservations = [int(each) for each in await redis.hvals(f"{PREFIX}reserved")]
    return Snapshot(
        waiting={queue: await redis.zcard(f"{PREFIX}waiting:{queue}") for queue in QUEUES},
        oldest_seconds={queue: await _oldest_seconds(store, queue) for queue in QUEUES},
        running=await redis.zcard(f"{PREFIX}leases"),
        unfinished=len(reservations),
        most_unfinished=store.settings.max_queued_jobs,
        workers=await health.live_workers(store),
        redis=Room(
            used=info.get("used_memory", math.nan),
            reserved=sum(reservations),
            capacity=USABLE * info.get("maxmemory", math.nan) or math.inf,
        ),
        read_only=info.get("role", "master") != "master",
        risks=health.risks(info),
        blobs=await _blob_room(store, probe) if store.settings.blob_url else None,
        counts={tuple(name.decode().split("|")): float(count) for name, count in counts.items()},
    )


async def _oldest_seconds(store: Store, queue: Queue) -> float:
    # A unit's place in line is a time.
    first = await store.redis.zrange(f"{PREFIX}waiting:{queue}", 0, 0, withscores=True)
    seconds, micros = await store.redis.time()
    return max(0.0, float(seconds + (micros - first[0][1]) / 1e6)) if first else 0.0


async def _blob_room(store: Store, probe: health.BlobProbe) -> Room:
    usage = await store.redis.hmget(f"{PREFIX}usage", "stored", "in_redis", "reserved")
    stored, in_redis, reserved = (int(each or 0) for each in usage)
    used, capacity = stored - in_redis, math.nan
    with suppress(Unavailable):
        free = await probe.free_bytes()
        on_disk = used + free if free < _ENDLESS else math.inf
        capacity = min(store.settings.blob_max_bytes or math.inf, on_disk)
    return Room(used, reserved, capacity)
