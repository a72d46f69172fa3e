"""A prediction: the request, what is queued, and the result."""

from typing import Annotated

from pydantic import Field

from groupr2.schemas.base import (
    Estimate,
    Id,
    JobRequest,
    Notice,
    Probability,
    Reply,
    Request,
    Summary,
)
from groupr2.schemas.table import TableSpec, UnseenLevels


class PredictRequest(Request):
    data: TableSpec
    """Columns are matched by name. The result has an ELPD over the rows that give the response."""
    history: TableSpec | None = None
    """For a fit with lags: the rows before those of `data`. They get no prediction."""
    interval: Probability = 0.95
    unseen_levels: UnseenLevels = "refuse"
    """`average` takes a level that the fit did not see as the average level, less certainly."""
    times: Annotated[list[Annotated[float, Field(ge=0, le=1e60)]], Field(max_length=100)] = []
    """For `survival`: the times at which to give each row's chance of no event so far."""


class PredictionRequest(PredictRequest, JobRequest):
    fit: Id


class PredictionOrder(Reply):
    """A validated prediction as it is queued, beside its `data` table and the fit's `draws`."""

    fit: str
    interval: float
    warnings: list[Notice]
    times: list[float] = []


def _absent(value: object) -> bool:
    return value is None


class Prediction(Reply):
    expected: Summary
    """The mean response: a probability, or a count for the row's trials or exposure. For `ordinal`
    the mean score, and for `survival` the hazard over that of the average row."""
    predictive: Summary
    """A new observation. For a binomial or a count, its median and interval are whole numbers.
    For `survival` it is the time of the event."""
    probabilities: dict[str, float] | None = Field(default=None, exclude_if=_absent)
    """Only for `ordinal`, by class."""
    survival: list[Summary] | None = Field(default=None, exclude_if=_absent)
    """Only for `survival`, at each of the `times`."""


class PredictionResult(Reply):
    fit: str
    interval: float
    predictions: list[Prediction]
    elpd: Estimate | None
    warnings: list[Notice]
    times: list[float] | None = Field(default=None, exclude_if=_absent)
