"""Taking a file out of gzip, bzip2, xz, Zstandard or zip, within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from groupr2.errors import BODY, invalid, quoted
from groupr2.schemas.dataset import ReadOptions
from groupr2.tables.files.extent import Extent
from groupr2.tables.files.formats import recognise

_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid)
# What archivers and authors put beside the data.
_BESIDE = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|/$|\.(md|pdf|html?)$", re.IGNORECASE)


def expanded(content: bytes, options: ReadOptions, extent: Extent) -> tuple[bytes, dict[str, str]]:
    """The file inside, if there is one, and the fields of `Reading` that say so."""
    if (kind := _compression(content)) is None:
        return content, {}
    found = {"compression": kind}
    try:
        if kind == "zip":
            archive = zipfile.ZipFile(io.BytesIO(content))
            found["member"] = _member(archive.namelist(), options.member)
            # A member in bzip2 or LZMA is expanded all at once, however little is asked for.
            extent.check_bytes(archive.getinfo(found["member"]).file_size)
            stream = archive.open(found["member"])
        else:
            stream = _STREAMS[kind][1](io.BytesIO(content))
        inside = io.BytesIO()
        # What a header says of the size may be false.
        while piece := stream.read(2**22):
            inside.write(piece)
            extent.check_bytes(inside.tell(), "There may be more yet. Send fewer rows.")
    except (*DAMAGE, RuntimeError, ValueError):
        detail = f"The file is {kind}, but damaged, cut short or encrypted. Compress it again."
        raise invalid(BODY, detail) from None
    if again := _compression(content := inside.getvalue()):
        raise invalid(BODY, f"The file is {again} inside {kind}. Send the inner file.")
    return content, found


def _compression(content: bytes) -> str | None:
    for kind, (signature, _) in _STREAMS.items():
        if re.match(signature, content):
            return kind
    return "zip" if recognise(content) == "zip" else None


def _member(names: list[str], given: str | None) -> str:
    files = [name for name in names if not _BESIDE.search(name)]
    if given in names or (given is None and len(files) == 1):
        return given or files[0]
    if not files:
        raise invalid(BODY, "The zip archive holds no table.")
    fault = f"holds {len(files)} files" if given is None else f"has no {quoted(given)}"
    choices = ", ".join(map(quoted, files[:10]))
    raise invalid("/query/member", f"The zip archive {fault}. Pass member as one of {choices}.")
