"""CSV and TSV: the encoding, the delimiter and the rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from groupr2.errors import BODY, InvalidInput, invalid
from groupr2.schemas.base import Notice
from groupr2.schemas.dataset import Reading, ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.grid import Read, Row, read_grid

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A tie goes to the earlier one: commas turn up inside cells far more often than the others.
_DELIMITERS = "\t;|,"


def read_delimited(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    text, encoding = _decode(content, options.encoding)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[!?a-zA-Z])|--+\w*\r\nContent-Disp', text):
        raise invalid(
            BODY,
            "The body is JSON, markup or a form. Send the file itself as the raw body "
            "(with curl, --data-binary @file).",
        )
    declared = None
    if hint := re.match(r'"?sep=([,;|\t])"?(?=[\r\n])', text):
        declared, text = hint[1], text[hint.end() :]
    given = "\t" if options.delimiter == "tab" else options.delimiter
    delimiter = given or declared or max(_DELIMITERS, key=lambda d: _regularity(text[: 2**22], d))
    reading = Reading(
        format="tsv" if delimiter == "\t" else "csv", encoding=encoding, delimiter=delimiter
    )
    read = read_grid(_rows(text, delimiter), reading, options, settings)
    if encoding == "cp1252" and not options.encoding:
        message = (
            "The file is not UTF-8, and was read as Windows-1252. If names or levels look wrong, "
            "pass encoding."
        )
        read.notices.append(Notice(code="encoding_assumed", message=message))
    return read


def _decode(content: bytes, given: str | None) -> tuple[str, str]:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if known := marked or given:
        candidates = [known]
    elif 8 * abs(even - odd) > len(content[:4096]):
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        if encoding == "cp1252" and not known and b"\0" not in content:
            _refuse_damaged_utf8(content)
        with suppress(UnicodeError, LookupError):
            text = content.decode(encoding)
            # Some of Python's codecs can yield lone surrogates, which encoding refuses.
            if "\x00" not in text and text.encode() is not None:
                return text.lstrip("\ufeff").rstrip("\x1a"), encoding
    raise invalid(
        "/query/encoding" if given else BODY,
        f"The file is not text in {' or '.join(candidates)}. Send CSV, TSV, xlsx or Parquet, and "
        "for text in another code page pass encoding.",
    )


def _refuse_damaged_utf8(content: bytes) -> None:
    """Windows-1252 hardly ever forms UTF-8's sequences, and would garble every one of them."""
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        detail = f"The file is UTF-8 but for a byte in line {line}. Correct it, or pass encoding."
        raise invalid(BODY, detail)


def _rows(text: str, delimiter: str, *, strict: bool = True) -> Iterator[Row]:
    # Spaces after a closing quote are stray too, but would stop the strict reader.
    if strict and '" ' in text:
        cell = rf'(?<![^{delimiter}\r\n])( *"(?:[^"]|"")*+") *(?=[{delimiter}\r\n]|$)'
        text = re.sub(cell, r"\1", text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        raise invalid(
            BODY,
            f"Row {number + 1} has a quote that is not closed, or a cell too long to be one. "
            'Close the quote, and double each " inside a quoted cell.',
        ) from None


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter cuts into the same number of cells."""
    widths: Counter[int] = Counter()
    with suppress(InvalidInput):
        rows = islice(_rows(text, delimiter, strict=False), 200)
        widths.update(len(cells) for _, cells in rows if len(cells) > 1)
    # With one column there is no delimiter to find, and the file is plain CSV.
    return max(widths.values(), default=int(delimiter == ","))
