"""The stored form of anything bulky: a NumPy archive of arrays and one JSON document."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from groupr2.stats.arrays import Floats

FORMAT = 1


def pack(document: Mapping[str, Any], arrays: Mapping[str, Floats]) -> bytes:
    text = json.dumps({"format": FORMAT, **document}).encode()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, document=np.frombuffer(text, np.uint8), **arrays)
    return buffer.getvalue()


def unpack(blob: bytes) -> tuple[dict[str, Any], dict[str, Floats]]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        arrays = dict(archive)
    return read_document(arrays.pop("document")), arrays


def read_document(text: np.ndarray) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(text.tobytes())
    if document.pop("format") > FORMAT:
        raise ValueError("This record was written by a newer release.")
    return document
