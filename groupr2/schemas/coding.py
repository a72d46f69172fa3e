"""How a table's columns become a design matrix. Stored with a fit, to code new rows alike."""

from collections import Counter

from groupr2.schemas.base import Reply


class Variable(Reply):
    name: str
    # None for a control.
    group: str | None
    # For a categorical column, with the reference level first.
    levels: list[str] | None
    # Whether every level has an indicator, so that the prior treats them alike.
    symmetric: bool = False

    @property
    def terms(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[1:]]


class Coding(Reply):
    """The variables are in the order of the groups, with the controls last."""

    response: str | None
    variables: list[Variable]

    @property
    def terms(self) -> list[tuple[str, str | None]]:
        """The name and group of each coded column."""
        return [(term, v.group) for v in self.variables for term in v.terms]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(Counter(group for _, group in self.terms if group is not None))

    @property
    def p(self) -> int:
        return sum(self.sizes.values())

    @property
    def categorical(self) -> list[str]:
        return [v.name for v in self.variables if v.levels is not None]
