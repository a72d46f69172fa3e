"""What a zipped workbook's sheets expand to, from their XML.

The parser lays a sheet out in full, so one far-off cell costs as much as all those before it, and
it gives every cell its own copy of a shared text.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator

from groupr2.limits import enforce
from groupr2.tables.files.extent import Extent

# The patterns look only so far, which keeps the search linear. The budget ends what they miss.
# A cell with content. Excel also writes empty ones, far out, that only carry a style.
_CELL = re.compile(
    rb"""<(?:\w+:)?c\b[^<>]{0,200}?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>/]{0,200}+>"""
)
_SHARED = re.compile(rb"""t=["']s["'][^<>]{0,200}+>\s*+<(?:\w+:)?v>\s*+(\d{1,9})<""")
_TEXT_START = re.compile(rb"<(?:\w++:)?si(?=[\s/>])")
_TAG = re.compile(rb"<[^<>]*+>")

_ROWS_REPEATED = re.compile(rb"""[^<>]*?number-rows-repeated=["'](\d{1,18})""")
_CELLS_REPEATED = re.compile(rb"""number-columns-repeated=["'](\d{1,18})[^<>]{0,1000}+>""")
# A cell's share of the limit on bytes, as a number would have.
_ROOM = 8
_SPACES = re.compile(rb"""text:c=["'](\d{1,18})""")


def check_area(rows: int, columns: int, extent: Extent) -> None:
    enforce(extent.settings, "max_cells", rows * columns, "cells", "Clear any far-off cells.")
    extent.expect(cells=rows * columns)


def check_archive(content: bytes, kind: str, extent: Extent) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        extent.check_bytes(sum(member.file_size for member in members), "Send CSV or Parquet.")
        # Reading each member proves its declared size.
        texts = [
            text
            for member in members
            if member.filename.lower().endswith("sharedstrings.xml")
            for text in _shared_lengths(archive.read(member))
        ]
        for member in members:
            if kind == "ods" and member.filename == "content.xml":
                _check_repeats(archive.read(member), extent)
            else:
                _check_sheet(archive, member, texts, extent)


def _shared_lengths(xml: bytes) -> list[int]:
    """The tags of a short text add too little to be worth taking out."""
    return [
        len(text) if len(text) < 100 else len(_TAG.sub(b"", text))
        for text in _TEXT_START.split(xml)[1:]
    ]


def _check_sheet(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, texts: list[int], extent: Extent
) -> None:
    rows = columns = size = 0
    for chunk in _chunks(archive, member):
        if cells := _CELL.findall(chunk):
            letters, numbers = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        if texts:
            uses = ((int(at), count) for at, count in Counter(_SHARED.findall(chunk)).items())
            size += sum(count * texts[at] for at, count in uses if at < len(texts))
    check_area(rows, columns, extent)
    extent.check_bytes(size, "Leave out long texts, or send Parquet.")


def _chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as stream:
        while chunk := stream.read(2**22) + stream.readline(200):
            yield chunk


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _check_repeats(xml: bytes, extent: Extent) -> None:
    """OpenDocument writes a run of like rows or cells once. All its sheets are laid out at once."""
    size, area = sum(map(int, _SPACES.findall(xml))), 0
    for sheet in re.split(rb"<table:table[\s>]", xml)[1:]:
        passed = rows = columns = 0
        for row in re.split(rb"<table:table-row(?=[\s/>])", sheet)[1:]:
            passed += (times := int(run[1]) if (run := _ROWS_REPEATED.match(row)) else 1)
            # The empty cells at the end of a row, and rows at the end of a sheet, cost nothing.
            if (last := max(row.rfind(b"value-type="), row.rfind(b"office:value="))) < 0:
                continue
            filled = row[: row.find(b">", last) + 1]
            width = filled.count(b"<table:table-cell") + filled.count(b"<table:covered-table-cell")
            for run in _CELLS_REPEATED.finditer(filled):
                width += int(run[1]) - 1
                if not run[0].endswith(b"/>"):
                    cell = b"<%s>" % row[run.start() : row.find(b"table-cell", run.end())]
                    size += times * (int(run[1]) - 1) * _text_length(cell)
            size += (times - 1) * _text_length(b"<" + row) if times > 1 else 0
            rows, columns = passed, max(columns, width)
        check_area(rows, columns, extent)
        area += rows * columns
    # Only one is read, and the others' cells take no more than their room.
    extent.check_bytes(size + area * _ROOM, "Leave out long texts and other sheets.")


def _text_length(xml: bytes) -> int:
    values = re.findall(rb'string-value="([^"]*)', xml)
    return len(_TAG.sub(b"", xml)) + sum(map(len, values)) + sum(map(int, _SPACES.findall(xml)))
