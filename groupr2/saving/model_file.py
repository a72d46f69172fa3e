"""The model file: a ZIP of JSON and NumPy arrays, with checksums. docs/models.md has its format."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import IO

import numpy as np

from groupr2.errors import BODY, InvalidInput, invalid, quoted
from groupr2.limits import enforce
from groupr2.saving.consistency import About, Contents, checked_outputs, inconsistent
from groupr2.saving.quantities import pieces
from groupr2.settings import Settings
from groupr2.stats.arrays import Floats, blocks
from groupr2.store.archive import Read, StoredArray, open_archive
from groupr2.store.open_draws import open_draws

FORMAT = 1

_ABOUT, _CODING, _RESULT, _CHECKSUMS = "groupr2.json", "coding.json", "result.json", "sha256.json"
_FOLDERS = "posterior", "sample_stats", "rows", "scores"
_DTYPE = np.dtype("<f8")
_MOST_MEMBERS, _SMALL_BYTES = 200, 2**16
# What ends a ZIP, and how far from the end it may stand.
_END, _END_BYTES = b"PK\5\6", 2**16 + 22
_COPY_AGAIN = "Copy or export it again."


def write_model(
    result: bytes, outputs: Mapping[str, Read], target: IO[bytes]
) -> Generator[int, None, None]:
    """From a fit's result and its other outputs by name, a piece at a time. Between pieces it
    yields about how many bytes are still to come. A table that was kept is left out."""
    draws, (about, scores) = open_draws(outputs["draws"]), open_archive(outputs["scores"])
    # The first release stored no rows.
    rows = open_archive(outputs["rows"])[1] if "rows" in outputs else {}
    folders = zip(_FOLDERS, (draws.posterior, draws.sample_stats, rows, scores), strict=True)
    arrays = {f"{folder}/{name}.npy": each for folder, of in folders for name, each in of.items()}
    head = About(format=FORMAT, seed=draws.seed, response_digests=about["digests"])
    documents = {_ABOUT: head.model_dump_json().encode(), _RESULT: result}
    documents[_CODING] = draws.coding.model_dump_json().encode()
    left = sum(map(len, documents.values())) + sum(each.nbytes for each in arrays.values())
    checksums: dict[str, str] = {}
    with zipfile.ZipFile(target, "w") as file:

        def add(name: str, size: int, content: Iterable[bytes]) -> Iterator[int]:
            nonlocal left
            # It has no date, so that one fit makes one file.
            member, checksum = zipfile.ZipInfo(name), hashlib.sha256()
            member.file_size, member.external_attr = size, 0o644 << 16
            with file.open(member, "w") as stream:
                for piece in content:
                    yield max(left, 0)
                    left -= stream.write(piece)
                    checksum.update(piece)
            checksums[name] = checksum.hexdigest()

        for name, text in documents.items():
            yield from add(name, len(text), [text])
        for name, values in arrays.items():
            yield from add(name, values.nbytes, _as_npy(values))
        yield from add(_CHECKSUMS, 0, [json.dumps(checksums, indent=1).encode()])


def _as_npy(values: StoredArray) -> Iterator[bytes]:
    header, about = io.BytesIO(), {"descr": _DTYPE.str, "fortran_order": False}
    np.lib.format.write_array_header_1_0(header, about | {"shape": values.shape})
    yield header.getvalue()
    if len(values.shape) == 1:
        yield from (values[part].astype(_DTYPE).tobytes() for part in blocks(values.shape[0], 1))
    else:
        yield from (piece.astype(_DTYPE).tobytes() for _, piece in pieces(values))


def read_model(content: bytes, settings: Settings) -> dict[str, bytes]:
    """The fit's outputs, as a worker would have made them. The file is anyone's, and is trusted in
    nothing."""
    members = _Members(content)
    about = members.document(_ABOUT)
    version = about.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise _refused(
            "model_too_new",
            f"The model file has format {str(version)[:20]}, and this release reads up to "
            f"{FORMAT}. Upgrade groupr2.",
        )
    # What was not compressed is in memory already.
    if (expanded := sum(members.sizes.values())) > len(content):
        remedy = "Use the file as groupr2 wrote it."
        enforce(settings, "max_body_bytes", expanded, "bytes in the expanded model file", remedy)
    checksums = members.document(_CHECKSUMS)
    if strays := checksums.keys() ^ (members.sizes.keys() - {_CHECKSUMS}):
        raise _damaged(f"its members and its checksums differ in {quoted(min(strays))}")
    if lacking := {_CODING, _RESULT} - checksums.keys():
        raise inconsistent(f"it lacks {min(lacking)}")

    def verified(name: str) -> bytes:
        if hashlib.sha256(data := members.read(name)).hexdigest() != checksums[name]:
            raise _damaged(f"{quoted(name)} does not match its checksum")
        return data

    arrays: dict[str, dict[str, Floats]] = {folder: {} for folder in _FOLDERS}
    for name in (name for name in members.sizes if not name.endswith(".json")):
        folder, _, quantity = name.removesuffix(".npy").partition("/")
        if folder not in arrays:
            raise inconsistent(f"{quoted(name)} is no part of a model")
        values = members.sizes[name] // _DTYPE.itemsize - 2**10
        enforce(
            settings, "max_draw_values", values, f"values in {quoted(name)}", "Keep fewer draws."
        )
        arrays[folder][quantity] = _from_npy(name, verified(name))
    contents = Contents(verified(_ABOUT), verified(_CODING), verified(_RESULT), **arrays)
    return checked_outputs(contents, settings)


class _Members:
    def __init__(self, content: bytes) -> None:
        ours = content.startswith(b"PK\3\4") and content[30:].startswith(_ABOUT.encode())
        try:
            self._file = zipfile.ZipFile(io.BytesIO(content))
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
            if not ours:
                raise _foreign() from None
            if _END in content[-_END_BYTES:-18]:
                raise _damaged("its list of members cannot be read") from None
            detail = f"The model file is cut short: it stops after {len(content):,} bytes."
            raise _refused("model_cut_short", f"{detail} {_COPY_AGAIN}") from None
        listed = self._file.infolist()
        self.sizes = {each.filename: each.file_size for each in listed if not each.is_dir()}
        if not ours and _ABOUT not in self.sizes:
            raise _foreign()
        if len(listed) > _MOST_MEMBERS or len({each.filename for each in listed}) < len(listed):
            raise _damaged("its list of members is too long, or has one twice")

    def read(self, name: str) -> bytes:
        try:
            # Other methods expand a whole block at once, whatever size is declared.
            if self._file.getinfo(name).compress_type not in (0, zipfile.ZIP_DEFLATED):
                raise NotImplementedError
            with self._file.open(name) as stream:
                return stream.read(self.sizes[name] + 1)
        except (
            KeyError,
            ValueError,
            EOFError,
            RuntimeError,
            OverflowError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise _damaged(f"{quoted(name)} is missing or cannot be read") from None

    def document(self, name: str) -> dict[str, object]:
        """One of the small ones, which are read before any limit is known to hold."""
        try:
            found = self.sizes.get(name, 0) <= _SMALL_BYTES and json.loads(self.read(name))
        except (ValueError, RecursionError):
            found = None
        if not isinstance(found, dict):
            raise _damaged(f"{name} is no short JSON object")
        return found


def _from_npy(name: str, data: bytes) -> Floats:
    """Only ever numbers: NumPy's own loader would also make room for whatever the header says."""
    stream = io.BytesIO(data)
    try:
        np.lib.format.read_magic(stream)
        shape, column_major, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype != _DTYPE or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
            raise ValueError
        values = np.frombuffer(data, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if column_major else "C")
    # The header is parsed as a Python literal, which can fail in many ways.
    except Exception:
        raise inconsistent(f"{quoted(name)} is no array of doubles") from None


def _refused(code: str, detail: str) -> InvalidInput:
    return invalid(BODY, detail, code=code)


def _damaged(how: str) -> InvalidInput:
    return _refused("model_damaged", f"The model file is damaged: {how}. {_COPY_AGAIN}")


def _foreign() -> InvalidInput:
    detail = "This is no groupr2 model file. Give one that was saved or exported from a fit."
    return _refused("not_a_model", detail)
