"""A table that comes in batches of rows, as CSV or Parquet."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet

from service.exports.files import Abandoned, built

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}

# Arrays side by side, each one column or a matrix of several. A masked cell is null.
Batch = list[np.ndarray]

_CSV_CELLS, _GROUP_CELLS = 2**16, 2**19
# Parquet's writer holds much for each column, so the wide files are written one at a time.
_WIDE, _one_wide_file = 500, asyncio.Lock()


@dataclass(frozen=True)
class Sheet:
    names: list[str]
    # About how many; it only guides the size of batches and the room asked for.
    rows: int
    # Given how many rows a batch should have. There is at least one, if only an empty one.
    batches: Callable[[int], Iterator[Batch]]


def as_table(names: list[str], batch: Batch) -> Any:
    columns = [pa.array(c) for values in batch for c in np.atleast_2d(values.T)]
    return pa.table(columns, names)


def csv(sheet: Sheet) -> Iterator[bytes]:
    yield (",".join('"' + name.replace('"', '""') + '"' for name in sheet.names) + "\n").encode()
    for batch in sheet.batches(max(1, _CSV_CELLS // len(sheet.names))):
        if len(batch[0]):
            # Arrow's own writer needs an object for each column, made while holding the GIL.
            lines = pa.compute.binary_join_element_wise(*map(_cells, batch), ",")
            yield _joined(lines, len(lines), "\n")[0].as_buffer().to_pybytes() + b"\n"


def _cells(values: np.ndarray) -> Any:
    texts = pa.array(values.ravel()).cast(pa.string()).fill_null("")
    return texts if values.ndim == 1 else _joined(texts, values.shape[1], ",")


def _joined(texts: Any, run: int, separator: str) -> Any:
    edges = np.arange(0, len(texts) + 1, run, dtype=np.int32)
    return pa.compute.binary_join(pa.ListArray.from_arrays(edges, texts), separator)


async def parquet(sheet: Sheet, abandoned: Abandoned) -> tuple[int, AsyncIterator[bytes]]:
    """It is built on disk, so that a slow reader holds none of the writer's memory."""
    width = len(sheet.names)
    # The writer holds one row group, and about 1 kB for each column of every earlier one.
    group = max(_GROUP_CELLS // width, 8 * math.isqrt(sheet.rows), 1)

    def write(target: IO[bytes]) -> Generator[int, None, None]:
        left, batches = sheet.rows, sheet.batches(group)
        yield 8 * width * left
        table = as_table(sheet.names, next(batches))
        options = {"use_dictionary": False, "write_statistics": width < _WIDE}
        with pa.parquet.ParquetWriter(target, table.schema, **options) as writer:
            while table is not None:
                writer.write_table(table)
                left, table = max(0, left - len(table)), None
                yield 8 * width * left
                table = (batch := next(batches, None)) and as_table(sheet.names, batch)
                del batch

    async with _one_wide_file if width >= _WIDE else nullcontext():
        return await built(write, abandoned)
