"""Uploaded files to typed tables. The format is recognised by content."""

from groupr2.errors import BODY, invalid
from groupr2.limits import enforce_names
from groupr2.schemas.dataset import ReadOptions
from groupr2.settings import Settings
from groupr2.tables.files.delimited import read_delimited
from groupr2.tables.files.grid import Read
from groupr2.tables.files.parquet import read_parquet
from groupr2.tables.files.xlsx import read_xlsx

_FOREIGN = {
    b"\x1f\x8b": "gzip",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF-": "a PDF",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"ARROW1": "Arrow",
}


def read_file(content: bytes, options: ReadOptions, settings: Settings) -> Read:
    for magic, what in _FOREIGN.items():
        if content.startswith(magic):
            raise invalid(BODY, f"The file is {what}. Send plain CSV, TSV, xlsx or Parquet.")
    if content.startswith(b"PAR1") and b"\x00" in content[:4096] + content[-8:]:
        read = read_parquet(content, options, settings)
    elif content.startswith(b"PK\x03\x04"):
        read = read_xlsx(content, options, settings)
    else:
        read = read_delimited(content, options, settings)
    enforce_names(settings, read.table)
    return read
