"""Groups that the service makes, and groups that share columns."""

from typing import Annotated, Literal

from pydantic import Field

from groupr2.schemas.base import Name, Request


class AutoGroups(Request):
    columns: Annotated[list[Name], Field(min_length=1)]
    """Columns or terms that are in no other group."""
    by: Literal["column", "correlation"] = "column"
    """One group for each, or clusters of correlated ones. Neither looks at the response."""


class GroupingOptions(Request):
    auto_groups: AutoGroups | None = None
    overlap: bool = False
    """Let a column be in several groups. Its coefficient is the sum of a part in each."""
