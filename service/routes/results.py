"""What a finished job can be had as, besides JSON."""

from collections.abc import AsyncIterator, Collection
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from groupr2.errors import Gone
from groupr2.report import PAGES, render
from groupr2.report.residuals import drawn_columns
from groupr2.saving import model_file, netcdf
from groupr2.schemas.cross_validation import HeldOutPage
from groupr2.schemas.rows import RowPage
from groupr2.schemas.varying import LevelPage
from groupr2.store import fit_outputs, jobs
from groupr2.store.blobs import Blob
from groupr2.store.open_draws import open_draws
from service.caller import Caller
from service.exports import draws, files, levels, rows, tabular
from service.intake.dispatch import dispatch
from service.intake.lanes import REPORTING
from service.openapi import BINARY, errors, new_router
from service.routes import serving
from service.routes.jobs import JobId
from service.threads import EXPORTS, on

router = new_router("results")
router.routes.extend(serving.router.routes)

_NOTHING_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_OCTETS = "application/octet-stream"
_TABULAR = dict.fromkeys(tabular.MEDIA_TYPES.values(), BINARY)
_MEDIA_TYPES = tabular.MEDIA_TYPES | {"nc": netcdf.MEDIA_TYPE, "groupr2": _OCTETS}
_PAGE_ROWS, _ALL_ROWS = 50, 2**60
# About what is stored of a fitted row, which is a cell's work to draw.
_ROW_BYTES = 64


@router.get(
    "/v1/jobs/{job_id}/draws",
    summary="Download a fit's posterior draws",
    response_class=Response,
    responses={200: {"content": _TABULAR | {netcdf.MEDIA_TYPE: BINARY}}}
    | errors(401, 404, 409, 410, 422, 503),
)
async def get_draws(
    request: Request,
    job_id: JobId,
    format: Annotated[Literal["csv", "parquet", "netcdf"], Query(examples=["netcdf"])] = "csv",
) -> Response:
    await _succeeded(request, job_id, ["fit"])
    blob = await fit_outputs.draws(request.state.store, job_id)
    with ExitStack() as cleanup:
        stored = await on(EXPORTS, open_draws, await files.local(blob, cleanup))
        if format == "netcdf":
            built = await files.built(partial(netcdf.write, stored), request.is_disconnected)
            return _download(job_id, "nc", *built)
        return await _table(request, job_id, format, draws.as_sheet(stored), cleanup)


@router.get(
    "/v1/fits/{job_id}/model",
    summary="Download a fit as one model file",
    response_class=Response,
    responses={200: {"content": {_OCTETS: BINARY}}} | errors(401, 404, 409, 410, 422, 503),
)
async def export_model(request: Request, job_id: JobId) -> Response:
    store, (_, result) = request.state.store, await _succeeded(request, job_id, ["fit"])
    blobs = {name: await jobs.output(store, job_id, name) for name in ("rows", "scores")}
    # Last, since the draws never outlast the others.
    blobs["draws"] = await fit_outputs.draws(store, job_id)
    with ExitStack() as cleanup:
        outputs = {name: await files.local(blob, cleanup) for name, blob in blobs.items() if blob}
        write = partial(model_file.write_model, await jobs.whole(result), outputs)
        return _download(job_id, "groupr2", *await files.built(write, request.is_disconnected))


class RowListing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv", "parquet"] = "json"
    limit: int | None = Field(
        None, ge=1, le=1000, description=f"By default {_PAGE_ROWS} in JSON, and all in a file."
    )
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")


@router.get(
    "/v1/jobs/{job_id}/rows",
    summary="Read a fit's leave-one-out predictions, a cross-validation or a prediction by row",
    response_model=RowPage | HeldOutPage,
    responses={200: {"content": _TABULAR}} | errors(401, 404, 409, 410, 422, 503),
)
async def get_rows(
    request: Request, job_id: JobId, listing: Annotated[RowListing, Query()]
) -> Response:
    kind, result = await _succeeded(request, job_id, ["fit", "prediction", "cross_validation"])
    source, open_rows = await rows.find(request.state.store, job_id, kind, result)
    start = int(listing.cursor or 0)
    if listing.format == "json":
        page = partial(rows.page, kind, open_rows, start, listing.limit or _PAGE_ROWS)
        return Response(await fit_outputs.reading(source, page), media_type="application/json")
    with ExitStack() as cleanup:
        read = await files.local(source, cleanup)
        sheet = await on(EXPORTS, open_rows, read, start, start + (listing.limit or _ALL_ROWS))
        return await _table(request, f"{job_id}-rows", listing.format, sheet, cleanup)


@router.get(
    "/v1/jobs/{job_id}/levels",
    summary="Read each level's effect in a fit's varying terms",
    response_model=LevelPage,
    responses={200: {"content": _TABULAR}} | errors(401, 404, 409, 410, 422, 503),
)
async def get_levels(
    request: Request, job_id: JobId, listing: Annotated[RowListing, Query()]
) -> Response:
    await _succeeded(request, job_id, ["fit"])
    blob, start = await jobs.output(request.state.store, job_id, "levels"), int(listing.cursor or 0)
    if not blob and await jobs.made(request.state.store, job_id, "levels"):
        raise Gone("This fit was restored without its levels, which were damaged. Fit it again.")
    if listing.format == "json":
        page = partial(levels.page, start, listing.limit or _PAGE_ROWS)
        text = await fit_outputs.reading(blob, page) if blob else page(None)
        return Response(text, media_type="application/json")
    with ExitStack() as cleanup:
        read, stop = blob and await files.local(blob, cleanup), start + (listing.limit or _ALL_ROWS)
        sheet = await on(EXPORTS, levels.as_sheet, read, start, stop, listing.format == "csv")
        return await _table(request, f"{job_id}-levels", listing.format, sheet, cleanup)


@router.get(
    "/v1/jobs/{job_id}/report",
    summary="Read a job's result as one self-contained page",
    response_class=HTMLResponse,
    responses=errors(401, 404, 409, 410, 422, 503),
)
async def get_report(request: Request, job_id: JobId) -> Response:
    page = await dispatch(request, REPORTING, report, {"job_id": job_id})
    return HTMLResponse(page, headers={"Content-Security-Policy": _NOTHING_OUTSIDE})


async def report(caller: Caller, body: bytes, job_id: str) -> bytes:
    record = await jobs.get(caller.store, caller.owner, job_id)
    kind, result = record.fields["kind"], record.require_result(PAGES)
    # The first release stored no rows that could be drawn.
    blob = await jobs.output(caller.store, job_id, "rows") if kind == "fit" else None
    caller.weigh(blob.size / _ROW_BYTES if blob else 0)
    async with caller.turn():
        text = await caller.read(result)
        drawn = await fit_outputs.reading(blob, drawn_columns) if blob else None
        return await caller.compute(lambda: render(kind, job_id, text, drawn).encode())


async def _table(
    request: Request, name: str, format: str, sheet: tabular.Sheet, cleanup: ExitStack
) -> Response:
    if format == "parquet":
        return _download(name, format, *await tabular.parquet(sheet, request.is_disconnected))
    return _download(name, format, None, files.streamed(tabular.csv(sheet), cleanup.pop_all()))


def _download(name: str, suffix: str, size: int | None, content: AsyncIterator[bytes]) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}
    length = {} if size is None else {"Content-Length": str(size)}
    return StreamingResponse(content, 200, headers | length, _MEDIA_TYPES[suffix])


async def _succeeded(
    request: Request, job_id: str, kinds: Collection[str]
) -> tuple[str, bytes | Blob]:
    record = await jobs.get(request.state.store, request.state.owner, job_id)
    return record.fields["kind"], record.require_result(kinds)
