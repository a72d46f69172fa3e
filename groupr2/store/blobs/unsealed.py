"""Blobs that earlier releases wrote without checksums. Each is a ZIP archive or JSON."""

import json
import struct
import zipfile
from typing import IO

from groupr2.store.blobs.checksums import Mismatch

# What ends a ZIP file that has no comment: a signature, and how many members there are.
_END = struct.Struct("<4s6xH10x")


def check(file: IO[bytes]) -> None:
    """Raises `Mismatch` if the bytes themselves show damage. In JSON, a changed digit does not."""
    file.seek(0)
    is_json = file.read(1) == b"{"
    file.seek(0)
    try:
        whole = _parses(file) if is_json else _matches_its_crcs(file)
    except MemoryError:
        raise
    except Exception:
        # A damaged directory fails in many ways, from an unknown codec to a negative seek.
        whole = False
    if not whole:
        raise Mismatch("it is not whole JSON" if is_json else "it does not match its ZIP checksums")


def _parses(file: IO[bytes]) -> bool:
    # The hook keeps nothing, and lets other threads run during a long result.
    return bool(json.loads(file.read().decode(), object_pairs_hook=lambda _: True))


def _matches_its_crcs(file: IO[bytes]) -> bool:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if archive.testzip() is not None or members[0].header_offset:
            return False
    # `zipfile` overlooks bytes after the end, and members that a wrong length hides.
    file.seek(-_END.size, 2)
    return _END.unpack(file.read()) == (b"PK\5\6", len(members))
