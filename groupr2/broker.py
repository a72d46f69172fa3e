"""Celery's part: a message wakes a worker, which then claims whatever has waited longest.

Messages name no job. So a lost or doubled one needs no bookkeeping, only enough messages for
the units that wait, and a job that lost its worker keeps its place at the head of the line.

A script of ours pushes them. Unlike Celery's publisher it may write past Redis's memory limit,
and it spares the API the import of Celery.
"""

import json
from contextlib import suppress

from groupr2.choices import Queue
from groupr2.errors import Unavailable
from groupr2.store.connection import PREFIX, Store, guarded, new_id

TASK = "groupr2.run_next"
KEY_PREFIX = f"{PREFIX}celery:"
_MOST_AT_ONCE = 64
# Version 2 of Celery's message protocol, in Kombu's envelope. The script fills in each `$ID`.
_MESSAGE = json.dumps(
    {
        "body": "[[], {}, {}]",
        "content-type": "application/json",
        "content-encoding": "utf-8",
        "headers": {"lang": "py", "task": TASK, "id": "$ID"},
        "properties": {
            "delivery_tag": "$ID",
            "delivery_info": {"exchange": "", "routing_key": "$QUEUE"},
        },
    }
)


async def wake_workers(store: Store, queue: Queue) -> None:
    """Best effort: every worker's sweep calls this again."""
    with suppress(Unavailable):
        await guarded(store.run)(
            "wake",
            _MESSAGE.replace("$QUEUE", queue).encode(),
            queue=queue,
            list=KEY_PREFIX + queue,
            id=new_id(),
            most=_MOST_AT_ONCE,
        )
