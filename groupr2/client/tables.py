"""Getting a caller's table to the service: a DataFrame, a file, or an earlier upload."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol, Union

from groupr2.client.errors import invalid
from groupr2.client.session import Session, in_parting

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Dataset:
    """An upload. `document` is the service's account of how it was read."""

    id: str
    document: dict[str, Any] = field(repr=False)
    # Of a DataFrame: its index, and the levels of its categoricals.
    index: Any = field(default=None, repr=False)
    categories: dict[str, list[str]] = field(default_factory=dict, repr=False)

    @property
    def columns(self) -> list[str]:
        return [column["name"] for column in self.document["columns"]]


class ArrowStream(Protocol):
    """Such as a frame of polars, a table of pyarrow or a relation of DuckDB."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data = Union["pd.DataFrame", ArrowStream, Dataset, str, os.PathLike[str], IO[bytes]]


def is_frame(data: object) -> bool:
    """Without importing pandas, which the command line does not need."""
    return hasattr(data, "iloc") and hasattr(data, "columns")


def as_pandas(data: Any) -> Any:
    """Another library's frame as pandas', and all else as it is. A stream may be read only once."""
    if is_frame(data) or not hasattr(data, "__arrow_c_stream__"):
        return data
    from groupr2.client.frames import from_stream

    return from_stream(data)


def upload(
    session: Session, data: Any, options: Mapping[str, Any], only: Collection[str] | None = None
) -> Dataset:
    """Of a DataFrame, `only` those columns are sent."""
    index, categories = None, dict[str, list[str]]()
    if is_frame(data := as_pandas(data)):
        from groupr2.client.frames import as_feather

        index, (content, categories) = data.index, as_feather(data, only)
    elif isinstance(data, str | os.PathLike):
        content = Path(data).expanduser().read_bytes()
    elif hasattr(data, "read"):
        content = data.read()
    else:
        lazy = " Call its collect() first." if hasattr(data, "collect") else ""
        raise invalid(
            f"The table is a {type(data).__name__}. Give a pandas DataFrame, a frame with Arrow's "
            f"stream interface, such as polars', or a path.{lazy}"
        )
    given = {name: value for name, value in options.items() if value is not None}
    document = session.call("POST", "/v1/datasets", content=content, params=given)
    return Dataset(document["id"], document, index, categories)


@contextmanager
def uploaded(
    session: Session, data: Data, options: Mapping[str, Any], only: Collection[str] | None = None
) -> Iterator[Dataset]:
    """For one request, which takes its own copy. The caller's own `Dataset` stays."""
    if isinstance(data, Dataset):
        yield data
        return
    dataset = upload(session, data, options, only)
    try:
        yield dataset
    finally:
        in_parting(lambda: session.send("DELETE", f"/v1/datasets/{dataset.id}", retry=False))
