"""The rows of a table that a model uses, chosen once, and the numbers that they come to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from groupr2.coding.encode import complete, encode, offsets, varying_of
from groupr2.coding.response import responses, sizes
from groupr2.coding.weights import weights_in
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
        weights, offset = (
            weights_in(self.coding.weights, self.table),
            offsets(self.coding, self.table),
        )
        return Observed(responses(self.coding, self.table), self.size, weights, offset)

    @cached_property
    def design(self) -> Design:
        coding, family = self.coding, self.coding.likelihood
        x, p = encode(coding, self.table), coding.p
        # A prior check has no response, and uses nothing that depends on one.
        y = x[:, 0] if coding.response is None else self.observed.y
        if coding.response is not None and not (family.discrete or family.baseline_sign):
            y = y if family.identity_link else np.log(y)
            y = y if self.observed.offset is None else y - self.observed.offset
        weights = weights_in(coding.weights, self.table)
        return Design(x[:, :p], x[:, p:], y, weights, varying_of(coding, self.table))
