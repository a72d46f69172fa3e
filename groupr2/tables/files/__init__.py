"""Uploaded files to typed tables. The format is recognised by content."""

from collections.abc import Callable

from groupr2.limits import enforce_names
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.arrow import read_feather, read_parquet
from groupr2.tables.files.compressed import expanded
from groupr2.tables.files.delimited import read_delimited
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.formats import recognise
from groupr2.tables.files.read import Read
from groupr2.tables.files.statistical import read_statistical
from groupr2.tables.files.summary_rows import check_summary_rows
from groupr2.tables.files.workbook import read_workbook


def read_file(
    content: bytes,
    options: ReadOptions,
    settings: Settings,
    watch: Callable[[Extent], None] = lambda extent: None,
) -> Read:
    """`watch` is told what the file expands to, ahead of the work and within the limits."""
    extent = Extent(settings, watch)
    extent.expect(size=len(content))
    content, wrapping = expanded(content, options, extent)
    match kind := recognise(content):
        case "parquet":
            read = read_parquet(content, options, extent)
        case "feather":
            read = read_feather(content, options, extent)
        case "xlsx" | "xls" | "xlsb" | "ods":
            read = read_workbook(content, kind, options, extent)
        case "stata" | "sas" | "xport" | "spss" | "por":
            read = read_statistical(content, kind, options, extent)
        case _:
            read = read_delimited(content, options, extent)
    enforce_names(settings, read.table)
    read = check_summary_rows(read, options)
    return Read(read.table, read.reading.model_copy(update=wrapping), read.notices)
