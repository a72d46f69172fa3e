"""Admission: new work is refused while there is still room for accepted work to finish."""

from groupr2.errors import Problem, QueueFull, TooLarge, Unavailable
from groupr2.store.connection import PREFIX, Store, guarded

_USABLE = 0.85


def queue_full(store: Store) -> Problem:
    return QueueFull(f"{store.settings.max_queued_jobs} jobs are unfinished. Try again later.")


def store_full() -> Problem:
    return Unavailable(
        "The job store is nearly full. Try again later, or delete jobs and datasets.",
        code="store_full",
    )


@guarded
async def check_queue(store: Store) -> None:
    """An early look, to spare reading a body. Submission decides atomically."""
    if await store.redis.hlen(f"{PREFIX}reserved") >= store.settings.max_queued_jobs:
        raise queue_full(store)


async def room_after(store: Store, incoming: int, outputs: int = 0) -> float:
    """The bytes left for reservations once `incoming` are written; raises if too few."""
    memory = await store.redis.info("memory")
    if not memory.get("maxmemory"):
        return 2.0**62
    usable: float = _USABLE * memory["maxmemory"]
    if incoming + outputs > usable:
        raise TooLarge(
            f"This needs {(incoming + outputs) / 2**20:,.0f} MiB of the job store, which holds "
            f"{usable / 2**20:,.0f}. Send less, keep fewer draws, or give Redis more memory."
        )
    room: float = usable - memory["used_memory"] - incoming
    if outputs + sum(map(int, await store.redis.hvals(f"{PREFIX}reserved"))) > room:
        raise store_full()
    return room
