"""Tables in text: CSV, TSV and those with spaces between their cells."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.tables.files.dialect import Dialect, ditto_marks, find_dialect
from groupr2.tables.files.encoding import as_utf8
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.grid import read_columns, read_grid
from groupr2.tables.files.layout import Layout, find_layout, is_blank, notes_at_the_foot
from groupr2.tables.files.lines import LINE, all_rows, check_lines, first_rows
from groupr2.tables.files.read import Read
from groupr2.tables.files.regular import split_regular
from groupr2.tables.table import Table

_FOOT_BYTES, _SAMPLE_CELLS = 2**16, 40_000
_GUESSES = {
    "encoding_assumed": "The file is not UTF-8, and was read as Windows-1252. If names or levels "
    "look wrong, pass encoding.",
    "header_assumed": "Leading comments were skipped. If they are not comments, pass header_row.",
    "ditto_marks": 'A lone " fills some cells, and was read as it stands. If it means the same as '
    "above, write the value out. If it opens a quote, pass quotes=true.",
    "cell_spans_rows": "A quoted cell spans lines and holds what looks like rows. If its quotes "
    "are stray, rows were lost: remove the quotes, or pass quotes=false.",
    "bare_na_missing": "Texts are quoted, as R writes them, so a bare NA among them was read as "
    "missing. If it is a level, pass not_missing=NA.",
}


def read_delimited(content: bytes, options: ReadOptions, extent: Extent) -> Read:
    text, encoding = as_utf8(content, options.encoding)
    if text[-_FOOT_BYTES:].isspace() and len(text) > _FOOT_BYTES:
        text = text.rstrip(b"\r\n") + b"\n"
    check_lines(text, extent)
    dialect = find_dialect(text, options, extent)
    start, delimiter = dialect.start, dialect.delimiter
    dittos = options.quotes is None and ditto_marks(text, start, delimiter, extent)
    quoting = not dittos and options.quotes is not False
    head = first_rows(text, start, dialect.row, delimiter, quoting, extent)
    layout = find_layout((row for row, _ in head), options, extent)
    notes, end = ([], len(text)) if options.last_row else _foot(text, dialect, layout, extent)
    if bare_na := quoting and _written_by_r(text, dialect, layout, options):
        options = options.model_copy(update={"missing": [*options.missing, "NA"]})

    kind: Any = "tsv" if delimiter == "\t" else "csv"
    reading = Reading(format=kind, encoding=encoding, delimiter=delimiter)
    if quoting and (cells := _regular(text, end, dialect, layout, options, extent)):
        read = read_columns(cells, layout, notes, reading, options)
    else:
        rows = all_rows(text[start:end], dialect.row, delimiter, quoting, extent)
        read = read_grid(rows, layout, notes, reading, options, extent)
    said = {notice.code for notice in read.notices}
    guessed = {
        "encoding_assumed": encoding == "cp1252" and not options.encoding,
        "header_assumed": dialect.commented and not options.header_row,
        "ditto_marks": dittos,
        "cell_spans_rows": quoting and b'"' in text and _swallows_rows(read.table, delimiter),
        "bare_na_missing": bare_na and any(c.levels and c.missing for c in read.table.values()),
    }
    read.notices.extend(
        Notice(code=code, message=_GUESSES[code])
        for code in guessed
        if guessed[code] > (code in said)
    )
    return read


def _swallows_rows(table: Table, delimiter: str) -> bool:
    levels = (level for column in table.values() for level in column.levels or ())
    least = max(len(table) - 1, 1)
    return any("\n" in level and level.count(delimiter) >= least for level in levels)


def _foot(
    text: bytes, dialect: Dialect, layout: Layout, extent: Extent
) -> tuple[list[Sequence[str]], int]:
    """The notes under the table, and the byte at which they begin."""
    window = max(dialect.start, len(text) - _FOOT_BYTES)
    # The first line in view is cut, or else is above the data.
    lines = list(LINE.finditer(text, window))[:0:-1]

    def from_the_end() -> Iterator[Sequence[str]]:
        for line in lines:
            # It may be the end of a cell that spans lines.
            if line[0].count(b'"') % 2:
                yield ["0"]
            rows = first_rows(line[0], 0, 1, dialect.delimiter, True, extent)
            (_, cells), _ = next(rows, ((1, "00"), 0))
            yield cells
        yield ["0"]

    notes = notes_at_the_foot(from_the_end(), layout)
    return notes, lines[len(notes) - 1].start() if notes else len(text)


def _written_by_r(text: bytes, dialect: Dialect, layout: Layout, options: ReadOptions) -> bool:
    """Whether names and texts are all quoted, and NA never is."""
    if "NA" in options.not_missing or layout.header_row != dialect.row:
        return False
    header, gap = LINE.match(text, dialect.start), re.escape(dialect.delimiter).encode()
    if not (header and re.fullmatch(rb'("[^"]*+"%s?)++\s*' % gap, header[0])):
        return False
    first = text[header.end() : header.end() + 2**16].splitlines()[:-1] or [text[header.end() :]]
    bare = re.sub(rb'"[^"]*"', b"", b"\n".join(first))
    words = set(re.findall(rb"[A-Za-z]{2,}", bare)) - {b"NA", b"NaN", b"Inf", b"TRUE", b"FALSE"}
    return not words and b"NA" in text and b'"NA"' not in text


def _regular(
    text: bytes, end: int, dialect: Dialect, layout: Layout, options: ReadOptions, extent: Extent
) -> list[Any] | None:
    """The columns by the quick way, unless the file has what only the careful one reads rightly."""
    delimiter, width = dialect.delimiter, len(layout.names)
    head = first_rows(text, dialect.start, dialect.row, delimiter, True, extent)
    rows = (
        (cells, at)
        for (number, cells), at in head
        if number >= layout.first_row and at < end and not is_blank(cells)
    )
    first = list(islice(rows, min(100, max(3, _SAMPLE_CELLS // width))))
    sample = [cells for cells, _ in first if len(cells) == width]
    if options.last_row or options.comment or not sample:
        return None
    start, gap = first[0][1], re.escape(delimiter).encode()
    if text.find(b'"', start, end) >= 0:
        # Arrow takes a quote that is not closed, or that spaces precede, without complaint.
        spaced = rb'"(?<= ")(?<![^%s\r\n ] ")' % gap if delimiter != " " else rb'"(?<=  ")'
        if text.count(b'"', start, end) % 2 or re.compile(spaced).search(text, start, end):
            return None
    if delimiter == " " and (b"  " in text or re.search(rb"(?m)^ | \r?$", text)):
        return None
    lines = 1 + text.count(b"\n", start, end) + text.count(b"\r", start, end)
    return split_regular(memoryview(text)[start:end], delimiter, sample, options, extent, lines)
