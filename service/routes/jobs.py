"""Submitting, polling, listing, amending and stopping jobs."""

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from groupr2.broker import wake_workers
from groupr2.choices import QUEUES
from groupr2.errors import Unavailable
from groupr2.schemas.base import MOST_LABELS
from groupr2.schemas.job import Job, JobPage
from groupr2.schemas.job_record import JobChange, Kind, Status
from groupr2.store import jobs
from groupr2.store.blobs import Blob
from service.caller import Caller
from service.intake.body import receive_job, receive_model, small_request
from service.intake.lanes import REPORTING
from service.kinds import KINDS
from service.kinds.base import JobKind
from service.openapi import BINARY, IDEMPOTENCY_KEY, PREFER, errors, new_router, reference

router = new_router("jobs")

JobId = Annotated[str, Path(examples=["JOB_ID"])]
_JSON = "application/json"
_WAIT = re.compile(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]{1,30})', re.IGNORECASE)


@router.get(
    "/v1/jobs/{job_id}",
    summary="Poll a job: its status, progress and result",
    response_model=Job,
    responses=errors(401, 404, 410, 422, 503),
    openapi_extra={"parameters": [PREFER]},
)
async def get_job(request: Request, job_id: JobId) -> Response:
    return await _reply(request, job_id, 200, {})


@router.get(
    "/v1/fits/{job_id}",
    summary="Poll a fit, as any job",
    response_model=Job,
    responses=errors(401, 404, 410, 422, 503),
    openapi_extra={"parameters": [PREFER]},
)
async def get_fit(request: Request, job_id: JobId) -> Response:
    return await get_job(request, job_id)


@router.post(
    "/v1/models",
    summary="Import a model file, sent as the raw body, as a fit that is kept",
    status_code=201,
    response_model=Job,
    responses=errors(401, 410, 413, 415, 422, 503),
    openapi_extra={
        "parameters": [IDEMPOTENCY_KEY],
        "requestBody": {"required": True, "content": {"application/octet-stream": BINARY}},
    },
)
async def import_model(request: Request) -> Response:
    request.state.job_id = job_id = await receive_model(request)
    return await _reply(request, job_id, 201, {"Location": f"/v1/jobs/{job_id}"})


class Listing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    status: Status | None = None
    kind: Kind | None = None
    label: list[Annotated[str, Field(pattern="^[^=]+=")]] = Field(
        default_factory=list, description="NAME=VALUE. Repeat it to ask for several at once."
    )
    limit: int = Field(50, ge=1, le=1000, examples=[10])
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")


@router.get(
    "/v1/jobs",
    summary="List jobs, newest first and without results",
    response_model=JobPage,
    responses=errors(401, 422, 503),
)
async def list_jobs(request: Request, listing: Annotated[Listing, Query()]) -> Response:
    # No job has more labels than the most, so further ones would only slow the search.
    asked = list(dict.fromkeys(listing.label))[: MOST_LABELS + 1]
    labels = [(name, value) for name, _, value in (each.partition("=") for each in asked)]
    store, owner = request.state.store, request.state.owner
    records, cursor = await jobs.page(
        store, owner, listing.status, listing.kind, labels, listing.limit, listing.cursor
    )
    page = {"jobs": [record.fields for record in records], "next_cursor": cursor}
    caller = Caller(store, owner, REPORTING.light)
    async with caller.turn():
        text = await caller.compute(lambda: JobPage.model_validate(page).model_dump_json())
    return Response(text, media_type=_JSON)


@router.patch(
    "/v1/jobs/{job_id}",
    summary="Keep a job from expiring, or change its labels",
    response_model=Job,
    responses=errors(400, 401, 404, 410, 413, 415, 422, 503),
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {_JSON: {"schema": reference(JobChange), "example": {"keep": True}}},
        }
    },
)
async def change_job(request: Request, job_id: JobId) -> Response:
    change = await small_request(request, JobChange)
    await jobs.amend(request.state.store, request.state.owner, job_id, change)
    return await _reply(request, job_id, 200, {})


@router.delete(
    "/v1/jobs/{job_id}/draws",
    summary="Free a fit's draws, and keep its result",
    status_code=204,
    responses=errors(401, 404, 409, 410, 422, 503),
)
async def delete_draws(request: Request, job_id: JobId) -> None:
    store, owner = request.state.store, request.state.owner
    (await jobs.get(store, owner, job_id)).require_result(["fit"])
    await jobs.amend(store, owner, job_id, JobChange(), delete_draws=True)


@router.post(
    "/v1/jobs/{job_id}/cancel",
    summary="Stop a job; one that has ended stays as it is",
    response_model=Job,
    responses=errors(401, 404, 410, 422, 503),
)
async def cancel_job(request: Request, job_id: JobId) -> Response:
    await jobs.stop(request.state.store, request.state.owner, job_id, delete=False)
    return await _reply(request, job_id, 200, {})


@router.delete(
    "/v1/jobs/{job_id}",
    summary="Stop a job and remove all that it stored",
    status_code=204,
    responses=errors(401, 404, 422, 503),
)
async def delete_job(request: Request, job_id: JobId) -> None:
    await jobs.stop(request.state.store, request.state.owner, job_id, delete=True)


def _add_submission(kind: JobKind[Any]) -> None:
    async def submit(request: Request) -> Response:
        request.state.job_id = job_id = await receive_job(request, kind.name)
        for queue in QUEUES:
            await wake_workers(request.state.store, queue)
        headers = {"Location": f"/v1/jobs/{job_id}", "Retry-After": "1"}
        return await _reply(request, job_id, 202, headers)

    content = {_JSON: {"schema": reference(kind.request), "example": kind.example}}
    router.post(
        f"/v1{kind.path}",
        name=f"submit_{kind.name}",
        summary=kind.summary,
        status_code=202,
        response_model=Job,
        responses=errors(400, 401, 409, 410, 413, 415, 422, 429, 503),
        openapi_extra={
            "parameters": [PREFER, IDEMPOTENCY_KEY],
            "requestBody": {"required": True, "content": content},
        },
    )(submit)


for _kind in KINDS.values():
    _add_submission(_kind)


async def _reply(request: Request, job_id: str, status: int, headers: dict[str, str]) -> Response:
    store, owner = request.state.store, request.state.owner
    record = await jobs.get(store, owner, job_id)
    if wanted := _WAIT.search(",".join(request.headers.getlist("prefer"))):
        started, patience = time.monotonic(), min(int(wanted[1]), store.settings.max_wait_seconds)
        headers["Preference-Applied"] = f"wait={patience}"
        # Through an outage, the last state seen is still the best answer.
        with suppress(Unavailable):
            while not record.ended and (waited := time.monotonic() - started) < patience:
                if request.state.stopping():
                    break
                await asyncio.sleep(min(0.01 + waited / 100, 0.25))
                record = await jobs.get(store, owner, job_id)
    if not record.ended:
        headers["Retry-After"] = "1"
    # The result stays the JSON that the worker wrote, so that a poll need not parse it.
    head = to_json(record.fields)[:-1] + b',"result":'
    if not isinstance(blob := record.result, Blob):
        return Response(head + (blob or b"null") + b"}", status, headers, _JSON)
    # All of it is read now, while damage or an outage can still be told, and little of it is held.
    pieces = blob.pieces()
    first = await anext(pieces)
    await blob.verify(start=len(first))

    async def whole() -> AsyncIterator[bytes]:
        yield head + first
        async for piece in pieces:
            yield piece
        yield b"}"

    headers["Content-Length"] = str(len(head) + blob.size + 1)
    return StreamingResponse(whole(), status, headers, _JSON)
