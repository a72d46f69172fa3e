"""Telling of damage: to the caller as a problem, and to the operator in the log and a metric."""

import logging
from contextlib import suppress

from groupr2.errors import Damaged, Unavailable
from groupr2.store.blobs.checksums import Mismatch
from groupr2.store.connection import Store, guarded

FAULTS = ("altered", "missing")

log = logging.getLogger(__name__)


async def altered(store: Store, mismatch: Mismatch, **where: object) -> Damaged:
    """The problem to raise. `where` goes into the log."""
    await _note(store, "altered", cause=str(mismatch), **where)
    return Damaged(str(mismatch))


async def missing(store: Store, blob_id: str) -> None:
    await _note(store, "missing", blob=blob_id)


async def _note(store: Store, fault: str, **about: object) -> None:
    log.error("stored data damaged", extra={"fault": fault, **about})
    # The caller must hear of the damage, even if Redis cannot.
    with suppress(Unavailable):
        await guarded(store.run)("count_damage", fault=fault)
