"""Getting a caller's table to the service: a DataFrame, a file, or an earlier upload."""

import os
import secrets
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol, Union

from groupr2.client.errors import InvalidRequest, invalid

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


class Reader(Protocol):
    """Whatever reads a file and holds its table: a service, or this process."""

    def upload(self, content: bytes, options: dict[str, Any]) -> dict[str, Any]: ...
    def discard(self, dataset_id: str) -> None: ...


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


def content_of(file: str | os.PathLike[str] | IO[bytes]) -> bytes:
    if isinstance(file, str | os.PathLike):
        return Path(file).expanduser().read_bytes()
    return file.read()


def write_whole(file: str | os.PathLike[str] | IO[bytes], content: bytes) -> None:
    """A file that was at the path stays as it is until the new one is whole."""
    if not isinstance(file, str | os.PathLike):
        file.write(content)
    elif (path := Path(file).expanduser().resolve()).exists() and not path.is_file():
        path.write_bytes(content)
    else:
        partial = path.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        except OSError as error:
            # The caller knows nothing of the partial file.
            raise type(error)(error.errno, error.strerror, str(file)) from None
        finally:
            partial.unlink(missing_ok=True)


def upload(
    reader: Reader, data: Any, options: Mapping[str, Any], only: Collection[str] | None = None
) -> Dataset:
    """Of a DataFrame, `only` those columns are sent."""
    index, categories = None, dict[str, list[str]]()
    if is_frame(data := as_pandas(data)):
        from groupr2.client.frames import as_feather

        index, (content, categories) = data.index, as_feather(data, only)
    elif isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        content = content_of(data)
    else:
        lazy = " Call its collect() first." if hasattr(data, "collect") else ""
        raise invalid(
            f"The table is a {type(data).__name__}. Give a pandas DataFrame, a frame with Arrow's "
            f"stream interface, such as polars', or a path.{lazy}"
        )
    given = {name: value for name, value in options.items() if value is not None}
    try:
        document = reader.upload(content, given)
    except InvalidRequest as error:
        if error.code == "ambiguous_file":
            error.add_note(
                'Such a parameter goes in the keyword read, as in read={"decimal": ","}.'
            )
        raise
    return Dataset(document["id"], document, index, categories)


@contextmanager
def uploaded(
    reader: Reader, data: Data, options: Mapping[str, Any], only: Collection[str] | None = None
) -> Iterator[Dataset]:
    """For one request, which takes its own copy. The caller's own `Dataset` stays."""
    if isinstance(data, Dataset):
        yield data
        return
    dataset = upload(reader, data, options, only)
    try:
        yield dataset
    finally:
        reader.discard(dataset.id)
