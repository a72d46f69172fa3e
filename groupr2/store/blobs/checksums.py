"""A CRC-32 of each block of some bytes, so that a range is verified without reading the rest."""

import struct
import zlib
from dataclasses import dataclass
from typing import Self

_CRC = struct.Struct(">I")
# Blocks grow with the blob, so its checksums never take more than 4 kB of Redis.
_LEAST_BLOCK, _MOST_BLOCKS = 2**18, 512


class Mismatch(Exception):
    """Bytes are not as they were written. The message says how, and quotes none of them."""


@dataclass(frozen=True)
class Checksums:
    size: int
    block: int
    crcs: bytes

    @classmethod
    def of(cls, content: bytes) -> Self:
        block = block_for(len(content))
        return cls(len(content), block, crcs_of(content, block))

    @classmethod
    def parse(cls, text: str) -> Self:
        size, block, crcs = text.split(":")
        return cls(int(size), int(block), bytes.fromhex(crcs))

    def __str__(self) -> str:
        return f"{self.size}:{self.block}:{self.crcs.hex()}"

    def span(self, start: int, end: int) -> tuple[int, int]:
        """What to read for a range: whole blocks, and past the last a byte that must not exist."""
        end += -end % self.block
        return start - start % self.block, end if end < self.size else self.size + 1

    def check(self, content: bytes, start: int, end: int) -> None:
        """`content` is what there was of a `span`."""
        if len(content) != min(end, self.size) - start:
            raise wrong_length(start + len(content), self.size)
        found, first = crcs_of(content, self.block), start // self.block * _CRC.size
        for at in range(0, len(found), _CRC.size):
            if found[at : at + _CRC.size] != self.crcs[first + at : first + at + _CRC.size]:
                begin = start + at // _CRC.size * self.block
                last = min(begin + self.block, self.size) - 1
                raise Mismatch(f"bytes {begin:,} to {last:,} do not match their checksum")


def block_for(size: int) -> int:
    return max(_LEAST_BLOCK, 1 << (max(0, size - 1) // _MOST_BLOCKS).bit_length())


def crcs_of(content: bytes, block: int) -> bytes:
    view = memoryview(content)
    starts = range(0, len(view), block)
    return b"".join([_CRC.pack(zlib.crc32(view[start : start + block])) for start in starts])


def crc(content: bytes) -> str:
    """For what is always read whole, such as a result in a job's record."""
    return f"{zlib.crc32(content):08x}"


def check_crc(content: bytes, recorded: str | bytes | None) -> None:
    """Earlier releases recorded none."""
    if recorded and recorded not in (found := crc(content), found.encode()):
        raise Mismatch("it does not match its checksum")


def wrong_length(found: int, size: int) -> Mismatch:
    how = "cut short of" if found < size else "longer than"
    return Mismatch(f"it is {how} its {size:,} bytes")
