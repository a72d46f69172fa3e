"""Holding a coding within the limits while it is learnt, so that nothing past them is built."""

from dataclasses import dataclass

from groupr2.limits import Limits, enforce_names
from groupr2.schemas.coding import Variable


@dataclass(frozen=True)
class Room:
    """For a table of so many rows. A fold has no `limits`, since its whole table has met them."""

    limits: Limits | None
    rows: int

    def check(self, columns: int) -> None:
        """That there may be so many coded columns in all."""
        if self.limits:
            self.limits.check_coding(self.rows, columns)

    def check_levels(self, variable: Variable) -> None:
        """Before they are copied into the name of every column that they have a part in."""
        if self.limits and variable.levels:
            enforce_names(self.limits.settings, variable.levels)

    def weigh(self, cells: float) -> None:
        if self.limits:
            self.limits.weigh(cells)
