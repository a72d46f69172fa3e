"""How a worker divides its cores among jobs."""

from groupr2.choices import Queue
from groupr2.processes import usable_cores
from groupr2.schemas.sampler import CHAINS
from groupr2.settings import Settings


def slots_and_cores(settings: Settings, queue: Queue) -> tuple[int, int]:
    """How many jobs run at once, and how many cores each may use."""
    if queue == "quick":
        return settings.quick_slots, 1
    cores = settings.worker_cores or usable_cores()
    slots = settings.worker_slots or max(1, cores // CHAINS)
    return slots, max(1, cores // slots)
