"""What `pack` wrote, read a part at a time. Its arrays lie uncompressed, one after another."""

import io
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from groupr2.store import PIECE
from groupr2.store.packing import read_document

# The bytes from a start to an end, or as many of them as there are.
Read = Callable[[int, int], bytes]

# What precedes each member of a ZIP file: a signature, and the lengths of its name and extras.
_MEMBER = struct.Struct("<4s22xHH")
_HEADER_BYTES = 1024


@dataclass(frozen=True)
class StoredArray:
    """An array that is read only when its first axis is sliced."""

    read: Read
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def part(self, index: int, axis: int = 0) -> "StoredArray":
        shape, strides = (each[:axis] + each[axis + 1 :] for each in (self.shape, self.strides))
        offset = self.offset + index * self.strides[axis]
        return replace(self, offset=offset, shape=shape, strides=strides)

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.shape[0])
        shape = (max(0, stop - start), *self.shape[1:])
        if 0 in shape:
            return np.empty(shape, self.dtype)
        span = sum((n - 1) * step for n, step in zip(shape, self.strides, strict=True))
        # In column-major order, a few rows span nearly the whole array.
        if len(shape) > 1 and span > max(PIECE, 2 * math.prod(shape) * self.dtype.itemsize):
            last = len(shape) - 1
            return np.stack([self.part(i, last)[rows] for i in range(shape[last])], axis=last)
        buffer = np.empty(span + self.dtype.itemsize, np.uint8)
        first = self.offset + start * self.strides[0]
        for at in range(0, len(buffer), PIECE):
            end = min(at + PIECE, len(buffer))
            buffer[at:end] = np.frombuffer(self.read(first + at, first + end), np.uint8)
        return np.ndarray(shape, self.dtype, buffer, strides=self.strides)


def open_archive(read: Read, at: int = 0) -> tuple[dict[str, Any], dict[str, StoredArray]]:
    """As `unpack`, of the archive that starts `at` that byte."""
    arrays = {}
    while (head := io.BytesIO(read(at, at + _HEADER_BYTES))).getvalue().startswith(b"PK\3\4"):
        _, name_length, extra_length = _MEMBER.unpack(head.read(_MEMBER.size))
        name = head.read(name_length).decode().removesuffix(".npy")
        head.read(extra_length)
        np.lib.format.read_magic(head)
        shape, column_major, dtype = np.lib.format.read_array_header_1_0(head)
        strides = tuple(
            dtype.itemsize * math.prod(shape[:axis] if column_major else shape[axis + 1 :])
            for axis in range(len(shape))
        )
        arrays[name] = array = StoredArray(read, at + head.tell(), dtype, shape, strides)
        at = array.offset + array.nbytes
    return read_document(arrays.pop("document")[:]), arrays
