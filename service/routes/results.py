"""What a finished job can be had as, besides JSON."""

import asyncio
from collections.abc import Collection
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from groupr2.errors import Conflict, Gone
from groupr2.store import jobs
from groupr2.store.fits import StoredDraws
from service.exports import FORMATS, Format
from service.openapi import errors, new_router
from service.report import PAGES, render
from service.routes.jobs import JobId

router = new_router("results")

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_NOTHING_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


@router.get(
    "/v1/jobs/{job_id}/draws",
    summary="Download a fit's posterior draws",
    response_class=Response,
    responses={200: {"content": {media: _BINARY for _, media, _ in FORMATS.values()}}}
    | errors(401, 404, 409, 410, 422, 503),
)
async def get_draws(
    request: Request, job_id: JobId, format: Annotated[Format, Query(examples=["netcdf"])] = "csv"
) -> Response:
    await _succeeded(request, job_id, ["fit"])
    if (blob := await jobs.output(request.state.store, job_id, "draws")) is None:
        raise Gone("This fit's draws have expired. Fit it again, with the same seed.")
    write, media, extension = FORMATS[format]
    draws = await asyncio.to_thread(StoredDraws.unpack, blob)
    disposition = f'attachment; filename="{job_id}.{extension}"'
    return StreamingResponse(write(draws), 200, {"Content-Disposition": disposition}, media)


@router.get(
    "/v1/jobs/{job_id}/report",
    summary="Read a fit, prior check or study as one self-contained page",
    response_class=HTMLResponse,
    responses=errors(401, 404, 409, 422, 503),
)
async def get_report(request: Request, job_id: JobId) -> Response:
    kind, result = await _succeeded(request, job_id, PAGES)
    page = await asyncio.to_thread(render, kind, job_id, result)
    return HTMLResponse(page, headers={"Content-Security-Policy": _NOTHING_OUTSIDE})


async def _succeeded(request: Request, job_id: str, kinds: Collection[str]) -> tuple[str, bytes]:
    record = await jobs.get(request.state.store, request.state.owner, job_id)
    kind, status = record.fields["kind"], record.fields["status"]
    if kind not in kinds:
        raise Conflict(f"A {kind} has none. Ask it of: {', '.join(kinds)}.", code="wrong_kind")
    if record.result is None:
        raise Conflict(f"The job is {status}. Ask once it has succeeded.")
    return kind, record.result
