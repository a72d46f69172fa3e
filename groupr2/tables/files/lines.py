"""A text table's rows as Python's csv module splits them: its first ones, or all of an odd file."""

import csv
import io
import re
from collections.abc import Iterator

from groupr2.errors import BODY, invalid
from groupr2.tables.files.layout import Row

LINE = re.compile(rb"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")


def first_rows(
    text: bytes, start: int, number: int, delimiter: str, quoting: bool
) -> Iterator[tuple[Row, int]]:
    """Leniently and lazily, from row `number` at byte `start`. Each comes with its first byte."""
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        for line in LINE.finditer(text, start):
            end = line.end()
            yield line[0].decode()

    begin = start
    try:
        for count, cells in enumerate(_reader(lines(), delimiter, quoting, strict=False), number):
            yield (count, _trimmed(cells, delimiter)), begin
            begin = end
    except csv.Error:
        return


def all_rows(text: str, number: int, delimiter: str, quoting: bool) -> Iterator[Row]:
    # Spaces after a closing quote are stray too, but would stop the strict reader.
    if quoting and delimiter != " " and '" ' in text:
        cell = rf'(?<![^{delimiter}\r\n])( *"(?:[^"]|"")*+") *(?=[{delimiter}\r\n]|$)'
        text = re.sub(cell, r"\1", text)
    try:
        for cells in _reader(io.StringIO(text, newline=""), delimiter, quoting, strict=True):
            yield number, _trimmed(cells, delimiter)
            number += 1
    except csv.Error:
        raise invalid(
            BODY,
            f"Row {number} has a quote that is not closed, or a cell too long to be one. Close "
            'the quote and double each " inside a quoted cell, or pass quotes=false.',
        ) from None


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
