"""From rows of cells to named, typed columns."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from groupr2.errors import BODY, InvalidInput, invalid, quoted
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.tables.files.cells import is_filled, label, type_columns
from groupr2.tables.files.extent import LINE_CELLS, Extent, skipped_lines
from groupr2.tables.files.layout import COMMENT_MARKS, Layout, Row, is_blank
from groupr2.tables.files.read import Read, distinct_names

_BATCH_CELLS = 200_000


def read_grid(
    rows: Iterable[Row],
    layout: Layout,
    notes: list[Sequence[str]],
    reading: Reading,
    options: ReadOptions,
    extent: Extent,
) -> Read:
    return read_columns(_gather(rows, layout, options, extent), layout, notes, reading, options)


def read_columns(
    cells: list[Any],
    layout: Layout,
    notes: list[Sequence[str]],
    reading: Reading,
    options: ReadOptions,
) -> Read:
    """`cells` has each column as `type_columns` takes it, and `notes` the foot's other rows."""
    # A margin is neither named nor filled. Data without a name are often a table's row labels.
    kept = [i for i, name in enumerate(layout.names) if name or is_filled(cells[i])]
    names, renamed = distinct_names([layout.names[i] or f"column_{i + 1}" for i in kept])
    columns = {name: cells[i] for name, i in zip(names, kept, strict=True)}
    table, decimal, notices = type_columns(columns, options, reading.delimiter)
    if said := [label("".join(note).strip()) for note in notes if not is_blank(note)]:
        message = (
            f"The last {len(said)} row(s), from {quoted(said[-1])} on, were skipped as notes. If "
            "they are data, pass last_row."
        )
        notices.append(Notice(code="notes_skipped", message=message))
    found = {"header_row": layout.header_row, "first_row": layout.first_row, "decimal": decimal}
    found["row_names"] = layout.row_names
    return Read(table, reading.model_copy(update=found), notices + renamed + layout.notices)


def is_comment(cells: Sequence[str], width: int) -> bool:
    """A line that begins like one may still be a row, whose first cell is #1 or a colour."""
    return len(cells) != width and cells[0].startswith(COMMENT_MARKS)


def _uneven(number: int, cells: int, width: int) -> InvalidInput:
    return invalid(
        BODY,
        f"The header has {width} cells, but row {number} has {cells}. Quote any cell that holds "
        "the delimiter and remove notes from the table, or pass delimiter, header_row, row_names "
        "or last_row.",
    )


def _gather(rows: Iterable[Row], layout: Layout, options: ReadOptions, extent: Extent) -> list[Any]:
    """Each column's cells, as an Arrow array of strings."""
    batches, batch, count, width = [], list[str](), 0, len(layout.names)
    extent.check_shape(1, width)
    padding, before = skipped_lines(extent), 0

    def skip(cells: Sequence[str]) -> None:
        """Each row of data makes up for a line, so a table may be double-spaced at any length."""
        nonlocal before
        padding.add(len(cells) + LINE_CELLS * (count == before))
        before = count

    for number, cells in rows:
        if options.last_row and number > options.last_row:
            break
        if number < layout.first_row or is_blank(cells):
            skip(cells)
            continue
        if options.comment and cells[0].startswith(options.comment):
            skip(cells)
            continue
        if len(cells) != width:
            if len(cells) < width or not is_blank(cells[width:]):
                if not is_comment(cells, width):
                    raise _uneven(number, len(cells), width)
                skip(cells)
                continue
            padding.add(len(cells) - width)
        batch += cells[:width]
        count += 1
        if len(batch) >= _BATCH_CELLS:
            extent.check_shape(count, width)
            batches.append(pa.array(batch, pa.large_string()))
            batch = []
    if not count:
        raise invalid(BODY, "The file has a header but no rows. Send a table with both.")
    extent.check_shape(count, width)
    flat = pa.concat_arrays([*batches, pa.array(batch, pa.large_string())])
    return [flat.take(np.arange(i, len(flat), width)) for i in range(width)]
