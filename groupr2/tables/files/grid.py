"""From a grid of cells as people lay it out to named columns: titles, blank rows and margins."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.errors import BODY, invalid, quoted
from groupr2.limits import enforce_shape
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.cells import NUMBER_START, is_filled, label, type_columns
from groupr2.tables.files.summary_rows import check_summary_rows
from groupr2.tables.table import Table

# A row's number in the file, counted from 1, and its cells.
Row = tuple[int, Sequence[str]]

_LOOK_AHEAD, _BATCH_CELLS = 50, 200_000


@dataclass(frozen=True)
class Read:
    table: Table
    reading: Reading
    notices: list[Notice]


def read_grid(
    rows: Iterable[Row], reading: Reading, options: ReadOptions, limits: Settings
) -> Read:
    filled = (row for row in rows if any(map(str.strip, row[1])))
    (number, header), body, skipped = _find_header(filled, options.header_row)
    cells = _gather(body, len(header), limits)
    names = [clean_name(label(name)) for name in header]
    # A margin is neither named nor filled. Data without a name are often a table's row labels.
    columns = {i: cells[i] for i, name in enumerate(names) if name or is_filled(cells[i])}
    names = check_names([names[i] or f"column_{i + 1}" for i in columns])
    table, decimal, notices = type_columns(
        dict(zip(names, columns.values(), strict=True)), options, reading.delimiter
    )
    notices += check_summary_rows(table)
    numeric_names = sum(bool(NUMBER_START.match(name)) for name in names) > len(names) / 2
    if skipped or (numeric_names and options.header_row is None):
        message = f"Row {number} was taken as the header. If it is not, pass header_row."
        notices.append(Notice(code="header_assumed", message=message))
    found = {"header_row": number, "decimal": decimal}
    return Read(table, reading.model_copy(update=found), notices)


def clean_name(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().strip("\ufeff\u200b"))


def check_names(names: list[str]) -> list[str]:
    if not names:
        raise invalid(BODY, "The file has no columns of numbers or text.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise invalid(BODY, f"{count} columns are named {quoted(name)}. Give each its own name.")
    return names


def _find_header(rows: Iterator[Row], given: int | None) -> tuple[Row, Iterator[Row], bool]:
    """The header, the rows after it, and whether any were passed over by guesswork."""
    if given is not None:
        header = next((row for row in rows if row[0] >= given), None)
        if header is None or header[0] != given:
            raise invalid("/query/header_row", f"Row {given} is empty. Name the row of names.")
        return header, rows, False
    head = list(islice(rows, _LOOK_AHEAD))
    if not head:
        raise invalid(BODY, "The file is empty. Send it as the raw body of the request.")
    counts = [sum(bool(cell.strip()) for cell in cells) for _, cells in head]
    words = [not any(NUMBER_START.match(cell) for cell in cells) for _, cells in head]
    wide = [2 * count > max(counts) for count in counts]
    at = wide.index(True)
    # A title of several cells gives way to a fuller row of words, if that is above the numbers.
    numbers = next((i for i in range(at + 1, len(head)) if wide[i] and not words[i]), at + 1)
    at = max(range(at, numbers), key=counts.__getitem__)
    while at + 1 < numbers and head[at][1][0].startswith("#") and counts[at + 1] == counts[at]:
        at += 1
    number, cells = head[at]
    if _looks_like_data(cells, [cells for _, cells in head[at + 1 :]]):
        raise invalid(
            "/query/header_row",
            f"Row {number} holds data where names were expected. Add a row of names, or pass "
            f"header_row={number} if these are the names.",
        )
    return head[at], chain(head[at + 1 :], rows), at > 0


def _looks_like_data(header: Sequence[str], below: list[Sequence[str]]) -> bool:
    """True if every name is a number or turns up again in its own column, and some are numbers."""
    named = [(i, name) for i, name in enumerate(header) if name.strip()]
    words = [(i, name) for i, name in named if not re.fullmatch(r"[-+\d.,eE\s\x00]*\d\s*", name)]
    return len(words) < len(named) and all(
        any(row[i : i + 1] == [name] for row in below) for i, name in words
    )


def _gather(rows: Iterator[Row], width: int, limits: Settings) -> list[Any]:
    """Each column's trimmed cells, as an Arrow array of strings."""
    batches, batch, count = [], list[str](), 0
    enforce_shape(limits, 1, width)
    for count, (number, cells) in enumerate(rows, 1):
        if len(cells) < width or any(map(str.strip, cells[width:])):
            raise invalid(
                BODY,
                f"The header has {width} cells, but row {number} has {len(cells)}. Quote any cell "
                "that holds the delimiter and remove notes from the table, or pass delimiter or "
                "header_row.",
            )
        batch += cells[:width]
        if len(batch) >= _BATCH_CELLS:
            enforce_shape(limits, count, width)
            batches.append(pa.array(batch, pa.large_string()))
            batch = []
    if not count:
        raise invalid(BODY, "The file has a header but no rows. Send CSV, TSV, xlsx or Parquet.")
    enforce_shape(limits, count, width)
    flat = pc.utf8_trim_whitespace(pa.concat_arrays([*batches, pa.array(batch, pa.large_string())]))
    return [flat.take(np.arange(i, len(flat), width)) for i in range(width)]
