"""Reading a regular text table through pyarrow, which is many times faster than Python."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from groupr2.schemas.dataset import ReadOptions
from groupr2.tables.files.blocks import split
from groupr2.tables.files.cells import MISSING_AMONG_NUMBERS
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.numbers import NumberColumns

_PLAIN = {mark: re.compile(rf"\s*-?(\d*+[{mark}])?\d++([eE][-+]?\d+)?\s*") for mark in ".,"}


def split_regular(
    body: memoryview,
    delimiter: str,
    sample: list[Sequence[str]],
    options: ReadOptions,
    extent: Extent,
    lines: int,
) -> list[Any] | None:
    """The columns, as `type_columns` takes them. None if any row needs a closer look.

    `sample` has the first few rows, by which the columns of numbers are guessed.
    """
    width = len(sample[0])
    missing = {*MISSING_AMONG_NUMBERS} - {*options.not_missing} | {"", *options.missing}
    extent.check_shape(1, width)
    guessed: dict[str | None, list[int]] = {}
    for i, first in enumerate(zip(*sample, strict=True)):
        guessed.setdefault(_mark(first, options.decimal, delimiter, missing), []).append(i)
    words, most = guessed.pop(None, []), min(lines, extent.settings.max_cells // width)
    extent.expect(size=most * width)
    numbers = [
        (places, NumberColumns(len(places), most, mark or "", missing))
        for mark, places in guessed.items()
    ]
    texts: dict[int, list[Any]] = {i: [] for i in words}
    try:
        blank, rows = [], 0
        for count, cells_of in split(body, delimiter, width, extent):
            extent.check_shape(rows := rows + count, width)
            empty = np.ones(count, bool)
            for places, found in numbers:
                empty &= found.add(cells_of(places))
            for i in words:
                texts[i].append(column := cells_of([i]))
                if len(at := np.flatnonzero(empty)):
                    lengths = pc.binary_length(pc.utf8_trim_whitespace(column.take(at)))
                    empty[at] = lengths.to_numpy() == 0
            blank.append(empty)
        if not rows or (gaps := np.concatenate(blank)).all():
            return None

        kept, cells = ~gaps if gaps.any() else slice(None), dict[int, Any]()
        for places, found in numbers:
            cells |= zip(places, found.columns(kept, options.decimal is not None), strict=True)
        if again := [i for i, column in cells.items() if column is None]:
            parts = [[of([i]) for i in again] for _, of in split(body, delimiter, width, extent)]
            texts |= zip(again, map(list, zip(*parts, strict=True)), strict=True)
    except pa.ArrowInvalid:
        return None
    for i, chunks in texts.items():
        cells[i] = pa.chunked_array(chunks)
        cells[i] = cells[i].filter(kept) if gaps.any() else cells[i]
    return [cells[i] for i in range(width)]


def _mark(cells: Sequence[str], given: str | None, delimiter: str, missing: set[str]) -> str | None:
    """The decimal mark under which these are all plain numbers, the customary one first."""
    for mark in given or (",." if delimiter == ";" else ".,"):
        if all(_PLAIN[mark].fullmatch(cell) or cell.strip() in missing for cell in cells):
            return mark
    return None
