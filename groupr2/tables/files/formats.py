"""Telling a file's format from its bytes, and naming those that are not read."""

import io
import re
import zipfile
from contextlib import suppress
from typing import Literal

from groupr2.errors import BODY, invalid
from groupr2.schemas.dataset import FileFormat

ACCEPTED = "Send CSV, TSV, an Excel or ODS workbook, Parquet, Feather, Stata, SAS or SPSS."

_READ: dict[bytes, FileFormat] = {
    rb"ARROW1\0\0|\xff\xff\xff\xff..\0\0": "feather",
    rb"\xd0\xcf\x11\xe0": "xls",
    # Before release 13, a version, a byte order and a file type.
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": "stata",
    rb"\0{12}\xc2\xea\x81\x60": "sas",
    rb"HEADER RECORD\*{7}LIB(RARY|V8) ": "xport",
    rb"\$FL[23]@": "spss",
    rb".{0,240}ASCII SPSS PORT FILE": "por",
}
_FOREIGN = {
    rb"\x1c\0{7}ENCRYPTED": "an SPSS file with a password",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"RD[AXB][23]\n|X\n\0\0\0[\x02\x03]": "R's own format (RData or rds)",
    rb"FEA1.{0,4096}\0": "Feather of version 1",
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x89HDF\r\n": "HDF5 or NetCDF",
    rb"CDF[\x01\x02\x05]": "NetCDF",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05][\x95c\]}(]": "a Python pickle",
    rb"Obj\x01": "Avro",
    rb"ORC[\x00-\x1f]": "ORC",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"\{\\rtf": "an RTF document",
    rb"(?i)(\s*%[^\n]*\n)*+\s*@relation\s": "ARFF",
}
_BY_MEMBER: dict[str, FileFormat] = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb"}
_FOREIGN_MEMBERS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
    "content.xml": "an OpenDocument file, but no spreadsheet",
}


def recognise(content: bytes) -> FileFormat | Literal["zip"]:
    """Any text is `csv`, and an archive that is no workbook `zip`."""
    if content.startswith(b"PAR1") and b"\x00" in content[:4096] + content[-8:]:
        return "parquet"
    if content.startswith(b"PK\x03\x04"):
        return _in_archive(content)
    start = content[: 2**16]
    for signature, kind in _READ.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for signature, what in _FOREIGN.items():
        if re.match(signature, start, re.DOTALL):
            raise invalid(BODY, f"The file is {what}. {ACCEPTED}")
    return "csv"


def _in_archive(content: bytes) -> FileFormat | Literal["zip"]:
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
        names = set(zipfile.ZipFile(io.BytesIO(content)).namelist())
        for member in names & _BY_MEMBER.keys():
            return _BY_MEMBER[member]
        if "content.xml" in names and _is_spreadsheet(content):
            return "ods"
        for member in names & _FOREIGN_MEMBERS.keys():
            raise invalid(BODY, f"The file is {_FOREIGN_MEMBERS[member]}. {ACCEPTED}")
        return "zip"
    detail = "The file is a zip archive, perhaps xlsx, but damaged or cut short. Save it again."
    raise invalid(BODY, detail)


def _is_spreadsheet(content: bytes) -> bool:
    """The type is meant to come first and uncompressed, though not every writer obeys."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    with suppress(Exception), archive.open("mimetype") as stream:
        return b"opendocument.spreadsheet" in stream.read(100)
    return False
