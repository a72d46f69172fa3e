"""An uploaded file: how to read it, and how it was read."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from groupr2.schemas.base import Notice, Reply

FileFormat = Literal[
    "csv",
    "tsv",
    "xlsx",
    "parquet",
    "xls",
    "xlsb",
    "ods",
    "feather",
    "stata",
    "sas",
    "xport",
    "spss",
    "por",
]
RowNumber = Annotated[int, Field(ge=1, le=10**9)]


class ReadOptions(BaseModel):
    """Query parameters. Each settles something that is otherwise worked out from the file."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    delimiter: Literal[",", ";", "|", "\t", "tab", " ", "space"] | None = None
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other one may then separate thousands."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")] | None = None
    header_row: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    """The row that holds the names, counted from 1, or 0 if there is none."""
    first_row: RowNumber | None = None
    """The row at which the data begin, such as the one below a row of units."""
    last_row: RowNumber | None = None
    """The row at which they end, such as the one above some notes."""
    row_names: bool | None = None
    """Whether rows begin with a cell that the header has no name for, as R writes them."""
    comment: Annotated[str, Field(min_length=1, max_length=8)] | None = None
    """Rows that begin with this are skipped."""
    quotes: bool | None = None
    """Whether quotes enclose cells. If not, they are text like any other."""
    summary_rows: Literal["keep", "drop"] | None = None
    """What to do with rows of totals or averages."""
    merged_cells: Literal["fill", "blank"] = "fill"
    """Whether a workbook's cell that is merged across rows gives its value to each."""
    value_labels: bool | None = None
    """Whether a Stata or SPSS file's labelled values are read as their labels."""
    member: str | None = None
    """The file to read in a zip archive."""
    sheet: str | None = None
    missing: list[str] = Field(default_factory=list)
    """Further texts that mean a missing cell, such as -999. May be repeated."""
    not_missing: list[str] = Field(default_factory=list)
    """Texts that would be taken as missing, such as NA, and are levels. May be repeated."""


class ColumnReading(Reply):
    name: str
    type: Literal["numeric", "text"]
    missing: int
    level_count: int | None
    levels: list[str] | None
    """The first 100, sorted, or in the order that a Feather, Stata or SPSS file gives them.

    Fewer if they are longer than the column's share of 16 million characters.
    """


# So that a dataset that was stored without these is listed as it was stored.
_IF_ANY = Field(exclude_if=lambda value: value is None)


def _always_sent(schema: dict[str, Any]) -> None:
    schema["required"] += ["encoding", "delimiter", "decimal", "header_row", "sheet"]


class Reading(Reply):
    model_config = ConfigDict(json_schema_extra=_always_sent)

    format: FileFormat
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    first_row: Annotated[int | None, _IF_ANY] = None
    row_names: Annotated[bool | None, _IF_ANY] = None
    compression: Annotated[str | None, _IF_ANY] = None
    member: Annotated[str | None, _IF_ANY] = None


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
