"""Counting and parsing a JSON body."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from groupr2.errors import BODY, MalformedBody, invalid, quoted
from groupr2.limits import enforce
from groupr2.settings import Settings

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1

# What checking a field, or reporting its fault, costs in cells; and a cell's worth of a pointer.
_FIELD_CELLS, _POINTER_LENGTH = 40, 10
_TABLES = {
    f"{within}/{table}/{form}"
    for within in ("", "/fit")
    for table in ("data", "test_data", "history")
    for form in ("columns", "rows")
}


class Census:
    """Counts a JSON body's values and nesting as it arrives, since parsing it can take 25 times
    its size."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._escape = settings, b""
        self._in_text = self._depth = self._values = self._containers = 0

    @property
    def values(self) -> int:
        return self._values + self._containers

    def feed(self, chunk: bytes) -> None:
        chunk = (self._escape + chunk).replace(b"\\\\", b"")
        self._escape = b"\\" if chunk.endswith(b"\\") else b""
        marks = np.frombuffer(chunk.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        if not len(marks):
            return
        in_text = (self._in_text + np.cumsum(marks == ord('"'), dtype=np.uint8)) & 1
        marks, self._in_text = marks[in_text == 0], int(in_text[-1])
        steps = _STEP[marks]
        deepest = self._depth + int(np.cumsum(steps, dtype=np.int32).max(initial=0))
        self._depth += int(steps.sum())
        self._values += int((marks == ord(",")).sum())
        self._containers += int((steps > 0).sum())
        settings = self._settings
        if deepest > settings.max_nesting:
            detail = f"The body nests deeper than {settings.max_nesting} levels. No request does."
            raise invalid(BODY, detail + " Send cells as plain numbers or texts.", code="too_deep")
        # Every row holds at least two cells; the slack is for the groups and settings.
        cells = max(self._values, 2 * self._containers) - 5 * settings.max_columns
        if cells > settings.max_cells:
            enforce(settings, "max_cells", cells, "cells", "Send fewer rows or columns.")


def parse(body: bytes) -> Any:
    # The standard parser takes NaN, 1e999 and lone surrogates, so that they can be pointed at.
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        detail = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except (ValueError, RecursionError):
        detail = "it is not UTF-8, or holds a number of thousands of digits"
    raise MalformedBody(f"The body is not valid JSON: {detail}.")


def weigh_fields(document: Any, weigh: Callable[[float], None]) -> None:
    """All but the tables' cells. Validation holds the GIL, and each may be a fault to report."""
    cells, unseen = 0.0, [("", document)]
    while unseen:
        at, node = unseen.pop()
        if not isinstance(node, dict | list) or at in _TABLES:
            continue
        weigh(cells := cells + len(node) * (_FIELD_CELLS + len(at) / _POINTER_LENGTH))
        parts = node.items() if isinstance(node, dict) else enumerate(node)
        unseen += [(f"{at}/{name}", part) for name, part in parts if isinstance(part, dict | list)]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise invalid(BODY, f"The name {quoted(name)} stands twice in one object. Keep one.")
    return found
