"""A prediction: the request, what is queued, and the result."""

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


class PredictionRequest(PredictRequest, JobRequest):
    fit: Id


class PredictionOrder(Reply):
    """A validated prediction as it is queued, beside its `data` table and the fit's `draws`."""

    fit: str
    interval: float
    warnings: list[Notice]


class Prediction(Reply):
    expected: Summary
    """The mean response: a probability, or a count for the row's trials or exposure."""
    predictive: Summary
    """A new observation. For a binomial or a count, its median and interval are whole numbers."""


class PredictionResult(Reply):
    fit: str
    interval: float
    predictions: list[Prediction]
    elpd: Estimate | None
    warnings: list[Notice]
