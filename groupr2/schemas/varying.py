"""A fit's varying terms, and their levels."""

from groupr2.schemas.base import Reply, Summary
from groupr2.schemas.sampler import Posterior


class LevelEffect(Summary):
    """What a level adds to the intercept, or to a slope for each unit of its column."""

    term: str
    level: str
    rows: int


class VaryingResult(Reply):
    name: str
    group: str
    column: str
    slope: str | None
    levels: int
    sd: Posterior
    """Of the levels' effects: for a slope, per unit of its column."""
    some_levels: list[LevelEffect]
    """Up to 40, evenly spaced from the lowest effect to the highest."""


class LevelPage(Reply):
    levels: list[LevelEffect]
    next_cursor: str | None
