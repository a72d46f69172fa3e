"""The rows of a table that a model uses, chosen once, and the numbers that they come to."""

from dataclasses import dataclass
from functools import cached_property

from groupr2.coding.encode import complete, encode
from groupr2.coding.response import responses, sizes
from groupr2.schemas.coding import Coding
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.design import Design
from groupr2.stats.observed import Observed
from groupr2.tables.table import Table, row_count


@dataclass(frozen=True)
class Rows:
    coding: Coding
    table: Table
    # Where they are in the table that was given, and how many others it had.
    positions: Ints
    dropped: int

    @classmethod
    def of(cls, coding: Coding, given: Table) -> "Rows":
        """Those that lack no value."""
        table, positions = complete(given)
        return cls(coding, table, positions, row_count(given) - len(positions))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def size(self) -> Floats:
        """Which rows with no response have too."""
        return sizes(self.coding, self.table)

    @cached_property
    def observed(self) -> Observed:
        return Observed(responses(self.coding, self.table), self.size)

    @cached_property
    def design(self) -> Design:
        x, p = encode(self.coding, self.table), self.coding.p
        # A prior check has no response, and uses nothing that depends on one.
        y = x[:, 0] if self.coding.response is None else self.observed.y
        return Design(x[:, :p], x[:, p:], y)
