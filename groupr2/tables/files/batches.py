"""What Arrow's batches expand to, from the messages that describe them.

pyarrow decompresses a batch as it reads it, and every dictionary before the first, but does not
show the sizes that their messages declare. The fields' numbers are those of Arrow's Message.fbs
and File.fbs.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from groupr2.tables.files.extent import Extent, Padding

_DICTIONARY, _RECORDS = 2, 3
# Of as much work as an empty cell of text: a batch, each of its columns, and bytes to be checked.
_BATCH_CELLS, _COLUMN_CELLS, _BYTES_PER_CELL = 400, 20, 200


class Batches(Padding):
    """Or Parquet's row groups. Each takes time, however few rows it has."""

    def __init__(self, extent: Extent) -> None:
        remedy = "Write the file in fewer and larger batches, and leave out long texts."
        super().__init__(extent, "batches of rows, or repeats of long texts", remedy)

    def add_batch(self, columns: int) -> None:
        self.add(_BATCH_CELLS + _COLUMN_CELLS * columns)

    def add_checks(self, size: int) -> None:
        self.add(size // _BYTES_PER_CELL)


def check_messages(content: bytes, extent: Extent) -> None:
    batches, size, levels, kept = Batches(extent), 0, Counter[int](), 0
    for message in _messages(content):
        root = _Table.root(memoryview(message.metadata))
        if (kind := root.number(1, "B")) not in (_DICTIONARY, _RECORDS):
            continue
        header = root.table(2)
        batch = header.table(1) if kind == _DICTIONARY else header
        batches.add_batch(len(batch.vector(1, 2)))
        own = _expanded(batch, memoryview(message.body or b""))
        if kind == _RECORDS:
            extent.check_bytes(size := size + own)
        else:
            # An addition to a dictionary copies all of it, which is quick, so it counts for less.
            earlier = levels[name := header.number(0, "q")] * header.number(2, "B")
            levels[name] = earlier + own
            extent.check_bytes(kept := kept + own + earlier // 4, "Leave out long texts.")


def check_contents(data: Any, extent: Extent) -> None:
    """Nothing in reading this format checks that offsets and codes stay within their arrays."""
    data.validate()
    batches = Batches(extent)
    for column in data.columns:
        if pa.types.is_dictionary(column.type):
            arrays = [chunk.dictionary for chunk in column.chunks]
            batches.add_checks(sum(each.get_total_buffer_size() for each in arrays))
            kind = column.type.value_type
        else:
            arrays, kind = None, column.type
        if getattr(kind, "storage_type", kind) == pa.string_view():
            _check_views(arrays or column.chunks, batches, extent)
    data.validate(full=True)


def _check_views(arrays: list[Any], batches: Batches, extent: Extent) -> None:
    """Each is a length and a place in a buffer, where any number of them may overlap."""
    surplus = 0
    for array in filter(len, arrays):
        _, views, *held = array.buffers()
        lengths = np.frombuffer(views, np.uint32, 4 * len(array))[::4]
        batches.add_checks(size := int(lengths[lengths > 12].sum(dtype=np.int64)))
        if size > (stored := sum(each.size for each in held if each)):
            distinct = pa.Array.from_buffers(pa.binary(16), len(array), [None, views]).unique()
            lengths = np.frombuffer(distinct.buffers()[1], np.uint32, 4 * len(distinct))[::4]
            surplus += max(int(lengths[lengths > 12].sum(dtype=np.int64)) - stored, 0)
            extent.check_bytes(surplus, "Leave out long texts.")


def _messages(content: bytes) -> Iterator[Any]:
    if not content.startswith(b"ARROW1"):
        yield from pa.ipc.MessageReader.open_stream(content)
        return
    # A file is read by its footer, which may list a batch twice.
    (length,) = struct.unpack("<I", content[-10:-6])
    footer, whole = _Table.root(memoryview(content)[-10 - length : -10]), pa.py_buffer(content)
    for field in (2, 3):
        for start in footer.vector(field, 3)[:, 0]:
            yield pa.ipc.read_message(whole.slice(int(start)))


def _expanded(batch: "_Table", body: memoryview) -> int:
    buffers = batch.vector(2, 2).tolist()
    if not batch.place(3):
        return sum(max(length, 0) for _, length in buffers)
    # A compressed buffer begins with its size, which is −1 if it was left as it is.
    return sum(
        max(struct.unpack_from("<q", body, start)[0], length - 8)
        for start, length in buffers
        if length > 8
    )


@dataclass(frozen=True)
class _Table:
    """A table of FlatBuffers, whose fields go by number."""

    data: memoryview
    start: int

    @staticmethod
    def root(data: memoryview) -> "_Table":
        return _Table(data, struct.unpack_from("<I", data)[0])

    def place(self, field: int) -> int:
        """0 for a field that is left out."""
        index = self.start - self._at(self.start, "i")
        entry = 4 + 2 * field
        offset = self._at(index + entry, "H") if entry < self._at(index, "H") else 0
        return offset and self.start + offset

    def number(self, field: int, form: str) -> int:
        return (at := self.place(field)) and self._at(at, form)

    def table(self, field: int) -> "_Table":
        return _Table(self.data, self.place(field) + self.number(field, "I"))

    def vector(self, field: int, width: int) -> np.ndarray:
        """Of structs that are each so many 64-bit integers."""
        start = self.table(field).start
        count = start and self._at(start, "I")
        return np.frombuffer(self.data, "<i8", count * width, start + 4).reshape(count, width)

    def _at(self, place: int, form: str) -> int:
        return int(struct.unpack_from("<" + form, self.data, place)[0])
