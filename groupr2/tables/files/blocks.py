"""Splitting text into blocks of rows with pyarrow. An uneven row raises `ArrowInvalid`."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from groupr2.tables.files.extent import LINE_CELLS, Extent, skipped_lines
from groupr2.tables.files.grid import is_comment
from groupr2.tables.files.layout import is_blank

# How many rows, and a function that gives some columns' cells in one array, column after column.
Block = tuple[int, Callable[[list[int]], Any]]

_BLOCK_BYTES = 2**19
# Arrow's CSV reader needs about 10 kB for each column.
_WIDE = 1000
# A line that Arrow asks about costs as much as many cells, so a file that is mostly such lines is
# left to the careful reader.
_MOST_SKIPS, _CELLS_PER_SKIP = 50_000, 20


def split(body: memoryview, delimiter: str, width: int, extent: Extent) -> Iterator[Block]:
    plain = width > _WIDE and not re.search(b'"', body)
    return _by_line(body, delimiter, width, extent) if plain else _by_column(body, delimiter, width)


def _by_column(body: memoryview, delimiter: str, width: int) -> Iterator[Block]:
    skips = _MOST_SKIPS

    def uneven(row: Any) -> str:
        nonlocal skips
        if (skips := skips - 1) < 0:
            return "error"
        cells = next(csv.reader([row.text[:1000].partition("\n")[0]], delimiter=delimiter), [])
        short = len(row.text) < 1000
        return "skip" if short and (is_blank(cells) or is_comment(cells, width)) else "error"

    names = [str(i) for i in range(width)]
    # Blocks that stay in cache, unless that would leave each only a few rows.
    size = _block_size(body, max(_BLOCK_BYTES, 150 * width))
    with pyarrow.csv.open_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=size, column_names=names),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, invalid_row_handler=uneven
        ),
        pyarrow.csv.ConvertOptions(
            check_utf8=False,
            # Arrow would build a search tree of its own spellings for every column.
            null_values=[],
            column_types=dict.fromkeys(names, pa.string()),
        ),
    ) as reader:
        for batch in filter(len, reader):
            skips += len(batch) * width // _CELLS_PER_SKIP
            yield len(batch), partial(_joined, batch.columns)


def _block_size(body: memoryview, least: int) -> int:
    """Arrow drops the LF of a CRLF that two blocks share, even within quotes."""
    for size in range(least, least + 5):
        start = quotes = 0
        joins = range(size, len(body), size)
        for end in (at for at in joins if bytes(body[at - 1 : at + 1]) == b"\r\n"):
            start, quotes = end, quotes + bytes(body[start:end]).count(b'"')
            if quotes % 2:
                break
        else:
            return size
    raise pa.ArrowInvalid("quoted line ends throughout")


def _joined(columns: list[Any], places: list[int]) -> Any:
    return pa.concat_arrays([columns[i] for i in places])


def _by_line(body: memoryview, delimiter: str, width: int, extent: Extent) -> Iterator[Block]:
    """Without quotes, every delimiter ends a cell."""
    start, padding = 0, skipped_lines(extent)
    while start < len(body):
        line_end = re.compile(rb"[\r\n]").search(body, start + max(_BLOCK_BYTES, 60 * width))
        end = line_end.end() if line_end else len(body)
        every = bytes(body[start:end]).splitlines()
        lines = list(filter(bytes.strip, every))
        padding.add(LINE_CELLS // 10 * (len(every) - len(lines)))
        rows, start = pc.split_pattern(pa.array(lines, pa.string()), delimiter), end
        if (np.diff(rows.offsets) != width).any():
            raise pa.ArrowInvalid("uneven rows")
        if lines:
            yield len(lines), partial(_transposed, rows.flatten(), width)


def _transposed(cells: Any, width: int, places: list[int]) -> Any:
    return cells.take(np.add.outer(places, np.arange(0, len(cells), width)).ravel())
