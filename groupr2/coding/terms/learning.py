"""What a term has to learn from."""

from dataclasses import dataclass, field

from groupr2.coding.constant import check_varies, is_constant
from groupr2.coding.learn import learn_variable
from groupr2.coding.roles import Roles
from groupr2.coding.room import Room
from groupr2.coding.weights import weights_in
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Term, Variable
from groupr2.stats.arrays import Ints
from groupr2.stats.weights import Weights
from groupr2.tables.place import Place
from groupr2.tables.table import Column, Table


class DoesNotVary(Exception):
    """Under `drop_constant`, a term that would be constant is left out like a constant column."""


@dataclass
class Learning:
    roles: Roles
    place: Place
    # All the rows; the complete ones, with the columns of the terms so far; and their positions.
    given: Table
    table: Table
    rows: Ints
    room: Room
    # The plain predictors, and the columns of the terms so far.
    width: int
    notices: list[Notice]
    terms: dict[str, Term] = field(default_factory=dict)

    @property
    def weights(self) -> Weights | None:
        return weights_in(self.roles.options.weights, self.table)

    def make_room(self, columns: int, parts: int = 1) -> None:
        """For a term's columns, before they are built. They may have `parts` in several groups."""
        self.room.check(self.width + columns)
        self.room.check(columns * parts)

    def source(
        self,
        name: str,
        group: str | None = None,
        rows: Ints | None = None,
        read: Column | None = None,
    ) -> Variable:
        """A raw column, checked as a predictor would be, in the complete rows or in `rows`.

        `read` stands in for those cells, if the term has made something else of them.
        """
        rows, weights = (self.rows, self.weights) if rows is None else (rows, None)
        column = read or self.given[name].take(rows)
        if self.roles.options.drop_constant and is_constant(column, name, self.roles):
            raise DoesNotVary
        check_varies(column, self.given[name], name, self.roles, self.place)
        # A predictor gives its own warnings.
        notices = [] if name in self.roles.predictors else self.notices
        source = learn_variable(column, name, group, rows, self.roles, self.place, notices, weights)
        self.room.check_levels(source)
        # It may have many levels, and yet make few columns.
        self.room.check(self.width)
        return source
