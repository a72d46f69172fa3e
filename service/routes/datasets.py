"""Uploading a table once, to name it in any number of jobs."""

from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from groupr2.errors import NotFound
from groupr2.schemas.dataset import Dataset, DatasetPage, ReadOptions
from groupr2.store import datasets
from service.intake.body import receive_dataset
from service.openapi import errors, new_router

router = new_router("datasets")

DatasetId = Annotated[str, Path(examples=["DATASET_ID"])]
_PIECE_BYTES = 2**20
_FILE = {
    "schema": {"type": "string", "format": "binary"},
    "example": "yield,rain,soil\n4.1,61,clay\n5.3,75,loam\n3.8,55,clay\n6.0,88,loam\n",
}


@router.post(
    "/v1/datasets",
    summary="Upload a file as the raw body: text, a workbook, Parquet, Feather, Stata, SAS or SPSS",
    status_code=201,
    response_model=Dataset,
    responses=errors(401, 413, 415, 422, 503),
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/octet-stream": _FILE}}
    },
)
async def upload_dataset(request: Request, options: Annotated[ReadOptions, Query()]) -> Response:
    dataset_id = await receive_dataset(request, options.model_dump())
    about = await datasets.about(request.state.store, request.state.owner, dataset_id)
    return Response(about, 201, {"Location": f"/v1/datasets/{dataset_id}"}, "application/json")


class DatasetListing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(50, ge=1, le=1000, examples=[10])
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$")


@router.get(
    "/v1/datasets",
    summary="List uploads, newest first",
    response_model=DatasetPage,
    responses=errors(401, 422, 503),
)
async def list_datasets(request: Request, listing: Annotated[DatasetListing, Query()]) -> Response:
    store, owner = request.state.store, request.state.owner
    ids, following = await datasets.page(store, owner, **dict(listing))

    # Each as it was stored, and one at a time: a wide table's description has megabytes.
    async def pieces() -> AsyncIterator[bytes]:
        held, comma = b'{"datasets":[', b""
        for dataset_id in ids:
            with suppress(NotFound):
                held, comma = held + comma + await datasets.about(store, owner, dataset_id), b","
            if len(held) > _PIECE_BYTES:
                yield held
                held = b""
        yield held + b'],"next_cursor":' + to_json(following) + b"}"

    # The first piece, which is usually all, is read while a store that is away can be a 503.
    first = await anext(rest := pieces())

    async def whole() -> AsyncIterator[bytes]:
        yield first
        async for piece in rest:
            yield piece

    return StreamingResponse(whole(), media_type="application/json")


@router.get(
    "/v1/datasets/{dataset_id}",
    summary="See how a file was read",
    response_model=Dataset,
    responses=errors(401, 404, 422, 503),
)
async def get_dataset(request: Request, dataset_id: DatasetId) -> Response:
    about = await datasets.about(request.state.store, request.state.owner, dataset_id)
    return Response(about, media_type="application/json")


@router.delete(
    "/v1/datasets/{dataset_id}",
    summary="Remove a dataset; jobs that were given it keep their own copy",
    status_code=204,
    responses=errors(401, 404, 422, 503),
)
async def delete_dataset(request: Request, dataset_id: DatasetId) -> None:
    await datasets.delete(request.state.store, request.state.owner, dataset_id)
