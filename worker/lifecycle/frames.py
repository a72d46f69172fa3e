"""The messages between a task and its runner: a line of JSON, then the blobs that it lists."""

import asyncio
import json
from collections.abc import Mapping
from typing import Any, BinaryIO

Frame = tuple[dict[str, Any], dict[str, bytes]]


def encode(header: Mapping[str, Any], blobs: Mapping[str, bytes]) -> list[bytes]:
    sizes = {name: len(blob) for name, blob in blobs.items()}
    return [json.dumps([header, sizes]).encode() + b"\n", *blobs.values()]


def read(stream: BinaryIO) -> Frame | None:
    """None at the end of the stream."""
    if not (line := stream.readline()).endswith(b"\n"):
        return None
    header, sizes = json.loads(line)
    return header, {name: stream.read(size) for name, size in sizes.items()}


async def receive(stream: asyncio.StreamReader) -> Frame:
    header, sizes = json.loads(await stream.readuntil())
    return header, {name: await stream.readexactly(size) for name, size in sizes.items()}
