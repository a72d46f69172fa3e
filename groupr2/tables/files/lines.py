"""A text table's rows as Python's csv module splits them: its first ones, or all of an odd file."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from groupr2.errors import BODY, TooLarge, invalid
from groupr2.tables.files.extent import LINE_CELLS, Extent, skipped_lines
from groupr2.tables.files.layout import Row

LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_LINE_END = re.compile(rb"\r\n?|\n|\Z")
_CHUNK_BYTES = 2**20
# A row is split whole. It may have so much for each column that a table may have, and never less.
_BYTES_PER_COLUMN, _DELIMITERS_PER_COLUMN, _LEAST_COLUMNS = 1000, 100, 10_000


def check_lines(text: bytes, extent: Extent) -> None:
    """Refuses a line too long to split. No such line fits between the places looked at."""
    end, most = 0, _DELIMITERS_PER_COLUMN * _most_columns(extent)
    while end < len(text):
        at = min(end + most // 2, len(text))
        start = max(text.rfind(b"\n", end, at), text.rfind(b"\r", end, at), end)
        end = _end_of_line(text, at, extent)
        _check_row(end - start, extent)
        if end - start > most and any(text.count(each, start, end) > most for each in b",;|\t "):
            raise _too_long(f"{most:,} delimiters", extent)


def filled_lines(text: bytes, start: int, extent: Extent) -> Iterator[bytes]:
    padding = skipped_lines(extent)
    for line in LINE.finditer(text, start):
        if line[0].strip():
            yield line[0]
        else:
            padding.add(LINE_CELLS)


def first_rows(
    text: bytes, start: int, number: int, delimiter: str, quoting: bool, extent: Extent
) -> Iterator[tuple[Row, int]]:
    """Leniently and lazily, from row `number` at byte `start`. Each comes with its first byte.

    These are for looking ahead, so they all count as padding.
    """
    begin = end = start
    padding = skipped_lines(extent)

    def lines() -> Iterator[str]:
        nonlocal end
        for line in LINE.finditer(text, start):
            if (end := line.end()) - begin > _CHUNK_BYTES:
                _check_row(end - begin, extent)
            padding.add(LINE_CELLS)
            yield line[0].decode()

    try:
        for count, cells in enumerate(_reader(lines(), delimiter, quoting, strict=False), number):
            padding.add(len(cells))
            yield (count, _trimmed(cells, delimiter)), begin
            begin = end
    except csv.Error:
        return


def all_rows(
    text: bytes, number: int, delimiter: str, quoting: bool, extent: Extent
) -> Iterator[Row]:
    # Spaces after a closing quote are stray too, but would stop the strict reader.
    if quoting and delimiter != " " and b'" ' in text:
        cell = rf'(?<![^{delimiter}\r\n])( *+"(?:[^"]++|"")*+") *+(?=[{delimiter}\r\n]|$)'
        text = re.sub(cell.encode(), rb"\1", text)

    def chunks() -> Iterator[io.StringIO]:
        """Decoded as they are needed. Quotes can make one row of them all."""
        start = begin = 0
        while start < len(text):
            row, end = number, _end_of_line(text, start + _CHUNK_BYTES, extent)
            yield io.StringIO(text[start:end].decode(), newline="")
            begin, start = begin if number == row else end, end
            _check_row(start - begin, extent)

    try:
        for cells in _reader(chain.from_iterable(chunks()), delimiter, quoting, strict=True):
            yield number, _trimmed(cells, delimiter)
            number += 1
    except csv.Error:
        raise invalid(
            BODY,
            f"Row {number} has a quote that is not closed, or a cell too long to be one. Close "
            'the quote and double each " inside a quoted cell, or pass quotes=false.',
        ) from None


def _end_of_line(text: bytes, at: int, extent: Extent) -> int:
    """Or a place by which the line is too long."""
    beyond = at + _BYTES_PER_COLUMN * _most_columns(extent) + 1
    return next(_LINE_END.finditer(text, min(at, len(text)), beyond)).end()


def _most_columns(extent: Extent) -> int:
    return max(extent.settings.max_columns, _LEAST_COLUMNS)


def _check_row(size: int, extent: Extent) -> None:
    if size > (most := _BYTES_PER_COLUMN * _most_columns(extent)):
        raise _too_long(f"{most:,} bytes", extent)


def _too_long(amount: str, extent: Extent) -> TooLarge:
    return TooLarge(
        f"A row has more than {amount}, which is too long for the limit of "
        f"{extent.settings.max_columns:,} columns (GROUPR2_MAX_COLUMNS). Send only the columns in "
        "use, with each row on a line of its own."
    )


def _reader(
    lines: Iterator[str], delimiter: str, quoting: bool, strict: bool
) -> Iterator[list[str]]:
    return csv.reader(
        lines,
        delimiter=delimiter,
        skipinitialspace=True,
        strict=strict,
        quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE,
    )


def _trimmed(cells: list[str], delimiter: str) -> list[str]:
    """Spaces at the end of a line separate nothing."""
    return cells[:-1] if delimiter == " " and cells[-1:] == [""] else cells
