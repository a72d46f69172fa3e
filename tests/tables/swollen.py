"""Small files that expand to about `size` bytes, or to as much work."""

import gzip
import io
import re
import struct
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import xlwt

LONG = 30_000


def text(length=LONG):
    return np.random.default_rng(1).integers(97, 123, length, np.uint8).tobytes().decode()


def gzipped(head, piece, count, foot=b""):
    """A run of members, so that what they expand to is never held."""
    times = max(2**20 // len(piece), 1)
    runs = gzip.compress(piece * times) * max(count // times, 1)
    return gzip.compress(head) + runs + gzip.compress(foot)


def feather(columns, *, stream=False, rows=None):
    table, sink = pa.table(columns), io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    opened = pa.ipc.new_stream if stream else pa.ipc.new_file
    with opened(sink, table.schema, options=options) as writer:
        writer.write_table(table, rows)
    return sink.getvalue()


def empty_texts(count):
    offsets = pa.py_buffer(np.zeros(count + 1, np.int32))
    return pa.Array.from_buffers(pa.string(), count, [None, offsets, pa.py_buffer(b"")])


def views(count, length, step):
    """Windows on one text, each `step` further along."""
    whole, cells = text(length + step * count).encode(), np.zeros((count, 4), np.int32)
    cells[:, 0], cells[:, 3] = length, step * np.arange(count)
    cells[:, 1] = [struct.unpack_from("<i", whole, at)[0] for at in cells[:, 3]]
    buffers = [None, pa.py_buffer(cells), pa.py_buffer(whole)]
    return pa.Array.from_buffers(pa.string_view(), count, buffers)


def parquet(columns, **options):
    pq.write_table(pa.table(columns), sink := io.BytesIO(), compression="zstd", **options)
    return sink.getvalue()


def prefixes(size):
    cells = pa.chunked_array([pa.array([text(10 * LONG)] * 10)] * (size // LONG // 100))
    return parquet({"a": cells}, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")


def stata(size):
    frame = pd.DataFrame({"note": "x", "y": np.arange(size // LONG) % 7})
    frame.to_stata(sink := io.BytesIO(), version=118, write_index=False, convert_strl=["note"])
    content, short = sink.getvalue(), struct.pack("<I", 2) + b"x\0</strls>"
    content = content.replace(short, struct.pack("<I", LONG + 1) + text().encode() + b"\0</strls>")
    # The map's last three places are beyond the texts.
    at = content.index(b"<map>") + 5 + 8 * 11
    moved = np.frombuffer(content, "<u8", 3, at) + (LONG - 1)
    return content[:at] + moved.tobytes() + content[at + 24 :]


def stata_label(size):
    frame, labels = pd.DataFrame({"a": np.ones(size // LONG, int)}), {"a": {1: text()}}
    frame.to_stata(sink := io.BytesIO(), version=118, write_index=False, value_labels=labels)
    return sink.getvalue()


def readstat(write, size, **options):
    frame = pd.DataFrame({"a": pd.Series(["x" * 2000] * (size // 2000), dtype=object)})
    with tempfile.TemporaryDirectory() as folder:
        write(frame, path := Path(folder) / "table", **options)
        return path.read_bytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(sink := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return sink.getvalue()


def xlsx(rows, after=""):
    """The first shared text is short, and the second long."""
    openpyxl.Workbook().save(sink := io.BytesIO())
    with zipfile.ZipFile(sink) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet, data = "xl/worksheets/sheet1.xml", f"<sheetData>{rows}</sheetData>{after}"
    members[sheet] = re.sub("<sheetData ?/>|<sheetData></sheetData>", data, members[sheet])
    members["xl/sharedStrings.xml"] = f"<sst><si><t>a</t></si><si><t>{text()}</t></si></sst>"
    return zipped(members)


NAME, SHARED = '<c t="s"><v>0</v></c>', '<c t="s"><v>1</v></c>'


def merged(size):
    count, one = size // LONG, "<c><v>1</v></c>"
    rows = f"<row>{NAME * 2}</row><row>{SHARED}{one}</row>" + f"<row><c/>{one}</row>" * count
    return xlsx(rows, f'<mergeCells><mergeCell ref="A2:A{count}"/></mergeCells>')


def xls(size):
    sheet, long = (book := xlwt.Workbook()).add_sheet("data"), text()
    for cell in range(size // LONG):
        sheet.write(*divmod(cell, 8), long)
    book.save(sink := io.BytesIO())
    return sink.getvalue()


def ods(*rows):
    """Each row is how often it repeats, how often its cell does, and that cell's text."""

    def row(down, across, cell):
        content = f' office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
        return (
            f'<table:table-row table:number-rows-repeated="{down}"><table:table-cell '
            f'table:number-columns-repeated="{across}"{content if cell else "/>"}</table:table-row>'
        )

    table = f'<table:table table:name="data">{"".join(row(*each) for each in rows)}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def coded(count, entries):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int8), entries)


TOP, ROWS = b"a,b\n1,2\n", b"a,b\n" + b"1,2\n" * 300
WIDE = b",".join(b"c%d" % i for i in range(1001)) + b"\n" + (b"1," * 1000 + b"1\n") * 300
# By name: the setting that the refusal names, or None for a file that is read; and its maker.
FILES = {
    "blank lines above": ("MAX_CELLS", lambda n: gzipped(b"", b"\n", n // 100, TOP)),
    "blank lines within": ("MAX_CELLS", lambda n: gzipped(TOP, b"\r\n", n // 100, b"3,4")),
    "blank lines below": (None, lambda n: gzipped(TOP, b"\n", n // 100)),
    "blank lines in a wide table": ("MAX_CELLS", lambda n: gzipped(WIDE, b" \n", n // 30, b"1")),
    "blank lines and a ditto mark": (
        "MAX_CELLS",
        lambda n: gzipped(TOP + b'",3\n', b"\n", n // 100, b"3,4"),
    ),
    "comments above": ("MAX_CELLS", lambda n: gzipped(b"", b"#\n", n // 100, TOP)),
    "comments within": ("MAX_CELLS", lambda n: gzipped(ROWS, b"#\n", n // 100, b"3,4")),
    "a line of commas": ("MAX_COLUMNS", lambda n: gzipped(b"", b",", n // 10)),
    "a late line of tabs": ("MAX_COLUMNS", lambda n: gzipped(ROWS, b"\t", n // 100)),
    "lines of commas": (
        "MAX_CELLS",
        lambda n: gzipped(TOP, b"," * 999 + b"\n", n // 10**4, b"3,4"),
    ),
    "a row of quoted line ends": ("MAX_COLUMNS", lambda n: gzipped(ROWS, b'"\n",', n // 40, b"1")),
    "a cell of digits": (None, lambda n: gzip.compress(TOP + b"1" * 10**5 + b"x,2\n")),
    "zip in bzip2": ("MAX_BODY", lambda n: zipped({"a": bytes(n // 7)}, zipfile.ZIP_BZIP2)),
    "Feather, one batch": ("MAX_BODY", lambda n: feather({"a": np.zeros(n // 8)})),
    "Arrow stream": ("MAX_BODY", lambda n: feather({"a": np.zeros(n // 8)}, stream=True)),
    "Feather dictionary": ("MAX_BODY", lambda n: feather({"a": coded(3, empty_texts(n // 4))})),
    "Feather unused levels": (None, lambda n: feather({"a": coded(3, empty_texts(n // 100))})),
    "Feather nulls": (
        "MAX_CELLS",
        lambda n: feather({"a": pa.Array.from_buffers(pa.null(), n, [None])}),
    ),
    "Feather runs": (
        "MAX_CELLS",
        lambda n: feather({"a": pa.RunEndEncodedArray.from_arrays([n], [1.0])}),
    ),
    "Feather, one text in every view": (None, lambda n: feather({"a": views(n // LONG, LONG, 0)})),
    "Feather, views that overlap": (
        "MAX_BODY",
        lambda n: feather({"a": views(n // LONG, LONG, 1)}),
    ),
    "Feather, a row to a batch": (
        "MAX_CELLS",
        lambda n: gzip.compress(feather({"a": pa.nulls(n // 8000)}, rows=1)),
    ),
    "Parquet dictionary": (None, lambda n: parquet({"a": coded(n // LONG, [text()])})),
    "Parquet prefixes": ("MAX_BODY", prefixes),
    "Stata long string": (None, stata),
    "Stata label": (None, stata_label),
    "SAS runs": (
        "MAX_BODY",
        lambda n: readstat(pyreadstat.write_sas7bdat, n // 5, row_compress=True),
    ),
    "SPSS zlib": ("MAX_BODY", lambda n: readstat(pyreadstat.write_sav, n // 5, compress=True)),
    "xlsx shared string": ("MAX_BODY", lambda n: xlsx(f"<row>{SHARED}</row>" * (n // LONG))),
    "xlsx merged text": ("MAX_BODY", merged),
    "xlsx far-off cell": (
        "MAX_CELLS",
        lambda n: xlsx(f"<row>{NAME}</row><row><c r='XFD99999'><v>1</v></c></row>"),
    ),
    "ods repeated cells": ("MAX_CELLS", lambda n: ods((1, 1000, "a"), (n // 40_000, 1000, "b"))),
    "ods repeated text": ("MAX_BODY", lambda n: ods((1, 9, "a"), (n // LONG // 9, 9, text()))),
    "ods empty margins": (None, lambda n: ods((1, 1, "a"), (3, 1, "b"), (10**6, 16_000, ""))),
}
# Their readers cannot foresee these, and are ended by their budget.
UNFORESEEN = {"xls shared string": xls}
