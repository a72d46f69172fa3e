"""What a survival fit says of time."""

from pydantic import ConfigDict, Field

from groupr2.schemas.base import Reply
from groupr2.schemas.sampler import Posterior


class Hazard(Posterior):
    """Events for each unit of time, after `from` and up to `to`."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: float = Field(alias="from")
    to: float | None
    """Null for the last piece, which has no end."""


class RiskGroup(Reply):
    """Rows of like leave-one-out risk, and the share of them with no event up to each time."""

    rows: int
    times: list[float]
    observed: list[float]
    """By Kaplan and Meier."""
    predicted: list[float]
