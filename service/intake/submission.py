"""From a whole body to a stored job, model or dataset, in the API's process or in a child."""

import hashlib
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import TypeVar

from pydantic import BaseModel

from groupr2.preparation.validation import validate
from groupr2.saving.model_file import read_model
from groupr2.schemas.dataset import ColumnReading, Dataset, ReadOptions
from groupr2.schemas.fit import FitResult
from groupr2.schemas.unconverged import job_warnings
from groupr2.store import datasets, submissions
from groupr2.store.connection import new_id
from groupr2.store.tables import pack_table
from groupr2.tables.table import row_count
from service.caller import Caller
from service.intake.budget import file_budget
from service.intake.json_body import parse, weigh_fields
from service.kinds import KINDS

_Model = TypeVar("_Model", bound=BaseModel)
# Of a column, and in characters of the whole table: the API reads a dataset's description whole.
_LEVELS_SHOWN, _TEXT_SHOWN = 100, 2**24


async def accept_job(caller: Caller, body: bytes, kind: str, key: str | None) -> bytes:
    """The id of the new job, or of the one that this idempotency key already made."""
    store, owner, idempotency = caller.store, caller.owner, None
    async with caller.turn():
        document = await caller.compute(parse, body)
        if key is not None:
            digest = await caller.compute(_digest, kind, document)
            idempotency = submissions.Idempotency(key, digest)
            # Before validation: what the first request named may be gone by now.
            if earlier := await submissions.earlier(store, owner, idempotency):
                return earlier.encode()
        request = await caller.compute(checked, caller, KINDS[kind].request, document)
        keep = request.keep or getattr(getattr(request, "fit", None), "keep", False)
        submission = await KINDS[kind].prepare(caller, request)
        submission = replace(submission, labels=request.labels, keep=keep)
        del document, request
    job_id = await submissions.submit(store, owner, KINDS[kind].name, submission, idempotency)
    return job_id.encode()


def checked(caller: Caller, model: type[_Model], document: object) -> _Model:
    if not caller.isolated:
        weigh_fields(document, caller.weigh)
    return validate(model, document)


def _digest(kind: str, document: object) -> str:
    return hashlib.sha256(json.dumps([kind, document], sort_keys=True).encode()).hexdigest()


async def accept_model(caller: Caller, body: bytes, key: str | None) -> bytes:
    """The id of the fit that a model file becomes."""
    idempotency = submissions.Idempotency(key, hashlib.sha256(body).hexdigest()) if key else None
    outputs = read_model(body, caller.store.settings)
    warnings = job_warnings(FitResult.model_validate_json(outputs["result"]).warnings)
    done = submissions.Submission(
        "sampling", b"", reserve=0, warnings=warnings, keep=True, outputs=outputs
    )
    return (await submissions.submit(caller.store, caller.owner, "fit", done, idempotency)).encode()


async def accept_dataset(caller: Caller, body: bytes, options: dict[str, object]) -> bytes:
    # Only child processes read files, so only they need the parsers loaded.
    from groupr2.tables.files import read_file

    settings, now = caller.store.settings, datetime.now(UTC)
    with file_budget(settings) as watch:
        read = read_file(body, ReadOptions.model_validate(options), settings, watch)
    share = _TEXT_SHOWN / max(1, sum(column.levels is not None for column in read.table.values()))
    columns = [
        ColumnReading(
            name=name,
            type="numeric" if column.levels is None else "text",
            missing=column.missing,
            level_count=None if column.levels is None else len(column.levels),
            levels=None if column.levels is None else _shown(column.levels, share),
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
    return about.id.encode()


def _shown(levels: tuple[str, ...], most_characters: float) -> list[str]:
    first = levels[:_LEVELS_SHOWN]
    return list(first[: sum(total <= most_characters for total in accumulate(map(len, first)))])
