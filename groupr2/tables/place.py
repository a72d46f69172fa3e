"""Where in a request a table's columns and cells are, for errors to point at."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from heapq import nlargest
from itertools import islice

from groupr2.errors import pointer, quoted
from groupr2.schemas.table import TableSpec


@dataclass(frozen=True)
class Place:
    field: str
    spec: TableSpec

    @property
    def table(self) -> str:
        return pointer(self.field)

    def column(self, name: str) -> str:
        if self.spec.columns is not None:
            return pointer(self.field, "columns", name)
        return pointer(self.field, "dataset" if self.spec.dataset else "rows")

    def cell(self, name: str, row: int) -> str:
        if self.spec.rows is not None:
            return pointer(self.field, "rows", row, name)
        return self.column(name) + ("" if self.spec.dataset else pointer(row))


def row_name(row: int) -> str:
    return f"row {row} (counted from 0)"


def numbered(name: str, number: int) -> str:
    """The name of one of several columns that share one in their file."""
    return f"{name} ({number})"


def suggestion(name: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or nothing."""
    if (first := numbered(name, 1)) in known and (second := numbered(name, 2)) in known:
        return f" Several have that name: choose one, such as {quoted(first)} or {quoted(second)}."
    by_spelling = {other[:80].casefold(): other for other in islice(known, 2000)}
    # Matching is slow, so it is only for those that have most of the name's letters.
    letters = Counter(name := name[:80].casefold())
    shared = {s: (letters & Counter(s)).total() / (len(name) + len(s) or 1) for s in by_spelling}
    close = get_close_matches(name, nlargest(30, shared, key=shared.__getitem__), n=1)
    return f" Did you mean {quoted(by_spelling[close[0]])}?" if close else ""
