"""What a finished job can be had as, besides JSON."""

import asyncio
from collections.abc import Collection
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from groupr2.schemas.rows import RowPage
from groupr2.store import fit_outputs, jobs
from service.exports import draws, netcdf, rows, tabular
from service.openapi import errors, new_router
from service.report import PAGES, render
from service.routes.jobs import JobId

router = new_router("results")

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_NOTHING_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_TABULAR = {media: _BINARY for _, media in tabular.FORMATS.values()}
_PAGE_ROWS = 50


@router.get(
    "/v1/jobs/{job_id}/draws",
    summary="Download a fit's posterior draws",
    response_class=Response,
    responses={200: {"content": _TABULAR | {netcdf.MEDIA_TYPE: _BINARY}}}
    | errors(401, 404, 409, 410, 422, 503),
)
async def get_draws(
    request: Request,
    job_id: JobId,
    format: Annotated[Literal["csv", "parquet", "netcdf"], Query(examples=["netcdf"])] = "csv",
) -> Response:
    await _succeeded(request, job_id, ["fit"])
    stored = await fit_outputs.draws(request.state.store, job_id)
    if format == "netcdf":
        size, content = await netcdf.export(stored, request.is_disconnected)
        headers = _attachment(f"{job_id}.nc") | {"Content-Length": str(size)}
        return StreamingResponse(content, 200, headers, netcdf.MEDIA_TYPE)
    write, media = tabular.FORMATS[format]
    table = await asyncio.to_thread(draws.as_table, stored)
    return StreamingResponse(write(table), 200, _attachment(f"{job_id}.{format}"), media)


class RowListing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv", "parquet"] = "json"
    limit: int | None = Field(
        None, ge=1, le=1000, description=f"By default {_PAGE_ROWS} in JSON, and all in a file."
    )
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")


@router.get(
    "/v1/jobs/{job_id}/rows",
    summary="Read a fit's leave-one-out predictions, or a prediction, row by row",
    response_model=RowPage,
    responses={200: {"content": _TABULAR}} | errors(401, 404, 409, 422, 503),
)
async def get_rows(
    request: Request, job_id: JobId, listing: Annotated[RowListing, Query()]
) -> Response:
    kind, result = await _succeeded(request, job_id, ["fit", "prediction"])
    if kind == "fit":
        stored = await fit_outputs.rows(request.state.store, job_id, result)
        table = await asyncio.to_thread(rows.of_fit, stored)
    else:
        table = await asyncio.to_thread(rows.of_prediction, result)
    start = min(int(listing.cursor or 0), len(table))
    if listing.format == "json":
        page = rows.page(table, start, listing.limit or _PAGE_ROWS)
        return Response(page.model_dump_json(), media_type="application/json")
    write, media = tabular.FORMATS[listing.format]
    headers = _attachment(f"{job_id}-rows.{listing.format}")
    return StreamingResponse(write(table.slice(start, listing.limit)), 200, headers, media)


@router.get(
    "/v1/jobs/{job_id}/report",
    summary="Read a fit, prior check or study as one self-contained page",
    response_class=HTMLResponse,
    responses=errors(401, 404, 409, 422, 503),
)
async def get_report(request: Request, job_id: JobId) -> Response:
    kind, result = await _succeeded(request, job_id, PAGES)
    stored = await fit_outputs.rows(request.state.store, job_id, result) if kind == "fit" else None
    page = await asyncio.to_thread(render, kind, job_id, result, stored)
    return HTMLResponse(page, headers={"Content-Security-Policy": _NOTHING_OUTSIDE})


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


async def _succeeded(request: Request, job_id: str, kinds: Collection[str]) -> tuple[str, bytes]:
    record = await jobs.get(request.state.store, request.state.owner, job_id)
    return record.fields["kind"], await jobs.whole(record.require_result(kinds))
