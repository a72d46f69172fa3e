"""An Arrow table as CSV or Parquet."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from groupr2.stats.arrays import blocks


def _csv(table: Any) -> Iterator[bytes]:
    # A table of no rows still has a header.
    for rows in blocks(max(table.num_rows, 1), table.num_columns):
        buffer = io.BytesIO()
        pa.csv.write_csv(table[rows], buffer, pa.csv.WriteOptions(include_header=rows.start == 0))
        yield buffer.getvalue()


def _parquet(table: Any) -> Iterator[bytes]:
    buffer = io.BytesIO()
    pa.parquet.write_table(table, buffer, use_dictionary=False)
    yield buffer.getvalue()


# The writer and the media type, by the file's extension.
FORMATS: dict[str, tuple[Callable[[Any], Iterator[bytes]], str]] = {
    "csv": (_csv, "text/csv"),
    "parquet": (_parquet, "application/vnd.apache.parquet"),
}
