"""From a whole body to a stored job or dataset, in the API's process or in a child."""

import hashlib
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from groupr2.preparation.validation import validate
from groupr2.schemas.dataset import ColumnReading, Dataset, ReadOptions
from groupr2.store import datasets, submissions
from groupr2.store.connection import new_id
from groupr2.store.tables import pack_table
from groupr2.tables.table import row_count
from service.caller import Caller
from service.intake.json_body import parse
from service.kinds import KINDS

_LEVELS_SHOWN = 100


async def accept_job(caller: Caller, body: bytes, kind: str, key: str | None) -> str:
    """The id of the new job, or of the one that this idempotency key already made."""
    store, owner = caller.store, caller.owner
    document, idempotency = parse(body), None
    if key is not None:
        canonical = json.dumps([kind, document], sort_keys=True).encode()
        idempotency = submissions.Idempotency(key, hashlib.sha256(canonical).hexdigest())
        # Before validation: what the first request named may be gone by now.
        if earlier := await submissions.earlier(store, owner, idempotency):
            return earlier
    request = validate(KINDS[kind].request, document)
    submission = replace(await KINDS[kind].prepare(caller, request), labels=request.labels)
    return await submissions.submit(store, owner, KINDS[kind].name, submission, idempotency)


async def accept_dataset(caller: Caller, body: bytes, options: dict[str, object]) -> str:
    # Only child processes read files, so only they need the parsers loaded.
    from groupr2.tables.files import read_file

    settings, now = caller.store.settings, datetime.now(UTC)
    read = read_file(body, ReadOptions.model_validate(options), settings)
    columns = [
        ColumnReading(
            name=name,
            type="numeric" if column.levels is None else "text",
            missing=column.missing,
            level_count=None if column.levels is None else len(column.levels),
            levels=None if column.levels is None else list(column.levels[:_LEVELS_SHOWN]),
        )
        for name, column in read.table.items()
    ]
    about = Dataset(
        id=new_id(),
        rows=row_count(read.table),
        columns=columns,
        read_as=read.reading,
        warnings=read.notices,
        created_at=now,
        expires_at=now + timedelta(seconds=settings.dataset_ttl_seconds),
    )
    await datasets.keep(caller.store, caller.owner, about, pack_table(read.table))
    return about.id
