"""Where in a request a table's columns and cells are, for errors to point at."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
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
    close = get_close_matches(name[:80].casefold(), by_spelling, n=1)
    return f" Did you mean {quoted(by_spelling[close[0]])}?" if close else ""
