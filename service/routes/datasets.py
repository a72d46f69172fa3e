"""Uploading a table once, to name it in any number of jobs."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from groupr2.schemas.dataset import Dataset, DatasetPage, ReadOptions
from groupr2.store import datasets
from service.intake.body import receive_dataset
from service.openapi import errors, new_router

router = new_router("datasets")

DatasetId = Annotated[str, Path(examples=["DATASET_ID"])]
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


@router.get("/v1/datasets", summary="List uploads, newest first", responses=errors(401, 422, 503))
async def list_datasets(
    request: Request, listing: Annotated[DatasetListing, Query()]
) -> DatasetPage:
    return await datasets.page(request.state.store, request.state.owner, **dict(listing))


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
