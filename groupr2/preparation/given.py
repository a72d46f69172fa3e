"""A request's table, in hand."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from groupr2.schemas.base import Notice
from groupr2.tables.from_json import column_names
from groupr2.tables.place import Place
from groupr2.tables.table import Table, row_count


@dataclass(frozen=True)
class Given:
    """Cells that are in the request itself stay there, unread until they are wanted."""

    place: Place
    # If it came as a file: all its columns, and what was guessed in reading them.
    uploaded: Table | None = None
    warnings: Sequence[Notice] = ()

    @property
    def names(self) -> Collection[str]:
        return column_names(self.place) if self.uploaded is None else self.uploaded

    @property
    def row_count(self) -> int:
        """Of ragged columns, the longest counts."""
        if self.uploaded is not None:
            return row_count(self.uploaded)
        spec = self.place.spec
        return max(map(len, (spec.columns or {}).values()), default=len(spec.rows or ()))
