"""DataFrames on their way to the service, and back."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.client.errors import invalid
from groupr2.tables.files.read import clean_name
from groupr2.tables.frames import as_arrow, one_dictionary


def from_stream(data: Any) -> pd.DataFrame:
    """A table that has Arrow's stream interface, with its columns still Arrow's."""
    try:
        table = pa.RecordBatchReader.from_stream(data).read_all()
    except pa.ArrowException as error:
        raise invalid(f"The {type(data).__name__} is no table that Arrow reads: {error}") from None
    columns = {i: pd.arrays.ArrowExtensionArray(_plain(c)) for i, c in enumerate(table.columns)}
    return pd.DataFrame(columns, copy=False).set_axis(table.column_names, axis=1)


def _plain(cells: Any) -> Any:
    if pa.types.is_run_end_encoded(cells.type):
        cells = pc.run_end_decode(cells)
    if pa.types.is_dictionary(cells.type):
        # Unordered levels come as the rows brought them, which must not choose a fit's event.
        return one_dictionary(cells, sort=not cells.type.ordered)
    # pandas has no views.
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return cells.cast(views.get(cells.type, cells.type))


def column_names(frame: pd.DataFrame) -> dict[str, str]:
    """The name that the service will know each column, and each named level of the index, by."""
    names = map(str, [*frame.columns, *filter(None, frame.index.names)])
    return {name: clean_name(name) for name in names}


def as_feather(
    frame: pd.DataFrame, only: Collection[str] | None
) -> tuple[bytes, dict[str, list[str]]]:
    """The file, and the levels of each categorical in it."""
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if only is not None:
        # Where none is there, the service's reply will list what is.
        wanted = [clean_name(str(name)) in only for name in frame.columns]
        frame = frame.loc[:, wanted] if any(wanted) else frame
    table, file = as_arrow(frame), pa.BufferOutputStream()
    with pa.ipc.new_file(file, table.schema) as writer:
        writer.write(table)
    categories = {
        clean_name(name): [clean_name(text) for text in cells.chunk(0).dictionary.to_pylist()]
        for name, cells in zip(table.column_names, table.columns, strict=True)
        if pa.types.is_dictionary(cells.type) and cells.num_chunks
    }
    return file.getvalue().to_pybytes(), categories


def table_of(records: Iterable[Mapping[str, Any]], index: str | list[str] | None) -> pd.DataFrame:
    """A summary within a record becomes columns such as `explained_mean`. Lists are left out."""
    flat = [dict(_flat(record, "")) for record in records]
    frame = pd.DataFrame(
        flat, columns=None if flat else [index] if isinstance(index, str) else index
    )
    for name in frame.columns[frame.isna().all()]:
        frame[name] = frame[name].astype(float)
    return frame if index is None else frame.set_index(index)


def _flat(record: Mapping[str, Any], prefix: str) -> Iterable[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}_")
        elif not isinstance(value, list):
            yield f"{prefix}{name}", value


def by_row(frame: pd.DataFrame, index: Any) -> pd.DataFrame:
    """A job's rows, under the labels that they have in the caller's table."""
    if frame["row"].isna().any():
        return frame.drop(columns="row")
    positions = frame.pop("row").astype(int)
    return frame.set_axis(pd.Index(positions) if index is None else index[positions.to_numpy()])
