"""SAS and SPSS through ReadStat, which leaves out deleted rows and knows the files' encodings.

It makes room for every row that a header declares, so the header is read first, and held to the
limits. Values that a file declares to be missing are missing.
"""

import io
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat
from pandas.io.sas.sas_constants import (  # type: ignore[import-not-found]
    sas_date_formats,
    sas_datetime_formats,
)

from groupr2.errors import BODY, invalid
from groupr2.limits import enforce
from groupr2.schemas.base import Notice
from groupr2.tables.files.extent import Extent

_READERS: dict[str, Callable[..., Any]] = {
    "sas": pyreadstat.read_sas7bdat,
    "xport": pyreadstat.read_xport,
    "spss": pyreadstat.read_sav,
    "por": pyreadstat.read_por,
}
# By a column's format: the day that it counts from, the seconds in its unit, and its precision.
_SAS_DATES = {
    **dict.fromkeys(sas_datetime_formats, ("1960-01-01", 1, "ms")),
    **dict.fromkeys(sas_date_formats, ("1960-01-01", 86_400, "s")),
}
_SPSS_DAYS = "DATE", "ADATE", "EDATE", "JDATE", "SDATE", "MOYR", "QYR", "WKYR"
_SPSS_DATES = {
    **dict.fromkeys(("DATETIME", "YMDHMS"), ("1582-10-14", 1, "ms")),
    **dict.fromkeys(_SPSS_DAYS, ("1582-10-14", 1, "s")),
}
_DATES = {"sas": _SAS_DATES, "xport": {}, "spss": _SPSS_DATES, "por": _SPSS_DATES}
# Ten thousand years.
_MOST_SECONDS = 3.2e11
# Where the header does not count the rows, pyreadstat takes 800 kB for each column.
_COLUMNS_AT_ONCE = 250
# The blanks that pad a text take time, but far less than a byte of it does.
_BLANKS_PER_BYTE = 32
# The place of the encoding in a SAS header, where 0 is none.
_SAS_ENCODING = 70
_ASSUMED = (
    "The file does not say its encoding, or does not keep to it, and some text was read as "
    "Windows-1252. If names or levels look wrong, pass encoding."
)


def read_frame(
    content: bytes, kind: str, encoding: str | None, extent: Extent
) -> tuple[pd.DataFrame, dict[str, Any], list[Notice]]:
    """The table, each column's labels, and what was guessed."""
    if kind == "xport":
        _check_transport(content)
    if content.startswith(b"$FL3"):
        extent.check_bytes(_inflated(content))

    def parse(**how: Any) -> Any:
        return _READERS[kind](io.BytesIO(content), disable_datetime_conversion=True, **how)

    def whole(parse: Callable[..., Any], header: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        frame = _rows(parse, header, extent, runs=kind == "sas")
        for name, form in header.original_variable_types.items():
            if scale := _DATES[kind].get(re.sub(r"[\d.]*$", "", form or "").upper()):
                frame[name] = _as_dates(frame[name], *scale)
        return frame, header.variable_value_labels

    if kind == "por":
        return *whole(parse, _header(parse)), []
    declared = None
    if not encoding and (kind != "sas" or content[_SAS_ENCODING]):
        with suppress(pyreadstat.ReadstatError, UnicodeError):
            declared = (header := _header(parse)).file_encoding
            return *whole(parse, header), []
    # Latin-1 keeps every byte, for Python's codecs, whose names are not those of ReadStat's.
    raw = partial(parse, encoding="ISO-8859-1")
    return _decoded(*whole(raw, _header(raw)), encoding, declared)


def _check_transport(content: bytes) -> None:
    """The format does not count its rows, so whatever follows them would be read as more."""
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8) ", content)) > 1:
        raise invalid(BODY, "The SAS transport file holds several tables. Export one alone.")
    if len(content) % 80:
        raise invalid(BODY, "The SAS transport file is damaged or cut short. Export it again.")


def _inflated(zsav: bytes) -> int:
    """The file ends with its last block's place and size, once inflated and as it is."""
    order = "<" if zsav[64] else ">"
    place, stored_at, size, stored = struct.unpack(order + "qqii", zsav[-24:])
    return int(place + size) if 0 < stored_at < stored_at + stored < len(zsav) else 0


def _check_text(parse: Callable[..., Any], rows: int, width: int, extent: Extent) -> None:
    """Wide columns are mostly blanks, as a rule. Ever more of the first rows show if these are."""
    most = extent.settings.max_body_bytes
    count, expected = most // 16 // width + 1, rows * width
    while expected > most and count < rows:
        extent.expect(size=min(count * width, most))
        texts = parse(row_limit=count)[0].select_dtypes(exclude="number")
        size = sum(int(cells.str.len().sum()) for _, cells in texts.items())
        extent.check_bytes(size, "There may be more yet. Leave out long texts.")
        expected = size * rows // count
        count = min(4 * count, count * most // max(size, 1) * 11 // 10 + 1)
    extent.expect(size=min(expected, most))


def _header(parse: Callable[..., Any]) -> Any:
    try:
        return parse(metadataonly=True)[1]
    except MemoryError:
        raise ValueError("No sound header needs so much.") from None


def _rows(parse: Callable[..., Any], header: Any, extent: Extent, *, runs: bool) -> pd.DataFrame:
    """`runs` says that the format can hold a long text in a few bytes."""
    settings = extent.settings
    names, width = header.column_names, max(sum(header.variable_storage_width.values()), 1)

    def check(rows: int) -> None:
        extent.check_shape(rows, len(names))
        remedy = "Send fewer rows, or leave out long texts."
        enforce(settings, "intake_max_bytes", rows * width, "bytes once expanded", remedy)
        extent.expect(size=rows * width // _BLANKS_PER_BYTE)

    check(header.number_rows or 1)
    if header.number_rows is not None:
        if runs:
            _check_text(parse, header.number_rows, width, extent)
        frame: pd.DataFrame = parse()[0]
    else:
        most, parts = min(settings.max_cells // len(names), settings.intake_max_bytes // width), []
        # A cell takes a byte at the least.
        extent.expect(cells=min((most + 1) * len(names), extent.size))
        for start in range(0, len(names), _COLUMNS_AT_ONCE):
            some = names[start : start + _COLUMNS_AT_ONCE]
            parts.append(parse(usecols=some, row_limit=most + 1)[0].copy())
            check(len(parts[-1]))
        frame = pd.concat(parts, axis=1)
    if frame.empty:
        raise invalid(BODY, "The file has no rows.")
    return frame


def _as_dates(cells: Any, origin: str, unit_seconds: int, precision: str) -> Any:
    """Not by pyreadstat, which knows fewer formats, and fails on a number that is no date."""
    if cells.dtype != float or (cells.abs() > _MOST_SECONDS / unit_seconds).any():
        return cells
    values = cells.to_numpy()
    seconds = values if unit_seconds == 1 else np.floor(values) * unit_seconds
    ticks = np.round(seconds * (1000 if precision == "ms" else 1))
    return np.datetime64(origin) + ticks.astype(f"timedelta64[{precision}]")


def _decoded(
    frame: pd.DataFrame, labels: dict[str, Any], given: str | None, declared: str | None
) -> tuple[pd.DataFrame, dict[str, Any], list[Notice]]:
    """From text that was read as Latin-1."""
    sure = [given] if given else [declared or "utf-8", "utf-8"]
    notices: list[Notice] = []

    @cache
    def decode(text: Any) -> Any:
        if not isinstance(text, str):
            return text
        for encoding in sure if given else [*sure, "cp1252", "latin-1"]:
            with suppress(UnicodeError, LookupError):
                # Some of Python's codecs can yield lone surrogates, which encoding refuses.
                found = text.encode("latin-1").decode(encoding).encode().decode()
                if encoding not in sure and not notices:
                    notices.append(Notice(code="encoding_assumed", message=_ASSUMED))
                return found
        raise invalid("/query/encoding", f"The file's text is not in {given}.")

    for name in frame.select_dtypes(exclude=["number", "datetime"]):
        frame[name] = frame[name].map(decode)
    labels = {
        decode(name): {decode(code): decode(text) for code, text in named.items()}
        for name, named in labels.items()
    }
    return frame.rename(columns=decode), labels, notices
