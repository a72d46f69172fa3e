"""The coding of a finished fit."""

from functools import cached_property

from groupr2.schemas.coding import Coding, Variable
from groupr2.stats.families import Family


class FixedCoding(Coding):
    """It no longer changes, so what follows from it is worked out once and not for each use."""

    @cached_property
    def spans(self) -> list[tuple[Variable, slice]]:
        return super().spans

    @cached_property
    def terms(self) -> list[tuple[str, str | None]]:
        return super().terms

    @cached_property
    def categorical(self) -> list[str]:
        return super().categorical

    @cached_property
    def likelihood(self) -> Family:
        return super().likelihood
