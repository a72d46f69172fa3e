"""An uploaded file: how to read it, and how it was read."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from groupr2.schemas.base import ALL_SENT, Notice, Reply

FileFormat = Literal["csv", "tsv", "xlsx", "parquet"]


class ReadOptions(BaseModel):
    """Query parameters. Each settles something that is otherwise worked out from the file."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    delimiter: Literal[",", ";", "|", "\t", "tab"] | None = None
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other one may then separate thousands."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")] | None = None
    header_row: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The row that holds the names, counted from 1."""
    sheet: str | None = None
    missing: list[str] = Field(default_factory=list)
    """Further texts that mean a missing cell, such as -999. May be repeated."""


class ColumnReading(Reply):
    name: str
    type: Literal["numeric", "text"]
    missing: int
    level_count: int | None
    levels: list[str] | None
    """The first 100, in sorted order."""


class Reading(Reply):
    model_config = ALL_SENT

    format: FileFormat
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None


class Dataset(Reply):
    id: str
    rows: int
    columns: list[ColumnReading]
    read_as: Reading
    warnings: list[Notice]
    created_at: datetime
    expires_at: datetime


class DatasetPage(Reply):
    datasets: list[Dataset]
    next_cursor: str | None
