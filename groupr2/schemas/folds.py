"""What the jobs that refit in folds share: how rows are divided, and what is queued."""

from typing import Annotated, Any

from pydantic import Field, field_serializer

from groupr2.schemas.base import Name, Notice, Reply, Request
from groupr2.schemas.fit import FitRequest


class FoldOptions(Request):
    folds: Annotated[int, Field(ge=2, le=1000)] = 10
    """Unless given, 10, or as many as the rows, clusters or times allow."""
    cluster: Name | None = None
    """A column, such as a subject's id. Rows that share its value are held out together."""
    time: Name | None = None
    """A column of numbers or ISO 8601 dates. Each fold is predicted from earlier rows alone."""


class FoldsOrder(Reply):
    """A validated job of folds as it is queued, beside its `data` table and its `folds`."""

    # Its `data` is a placeholder.
    fit: FitRequest
    seed: int
    folds: int
    cluster: str | None
    time: str | None
    warnings: list[Notice]
    # What takes the table's sampling weights to those of a fit to all its rows.
    weight_scale: float = 1.0

    @field_serializer("fit")
    def _as_sent(self, fit: FitRequest) -> dict[str, Any]:
        """A prior's meaning can depend on which of its fields were given."""
        return fit.model_dump(mode="json", exclude_unset=True)
