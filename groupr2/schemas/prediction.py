"""A prediction: the request, what is queued, and the result."""

from groupr2.schemas.base import Estimate, Id, Notice, Probability, Reply, Request, Summary
from groupr2.schemas.table import TableSpec


class PredictionRequest(Request):
    fit: Id
    data: TableSpec
    """Columns are matched by name. If the response is among them, the result has an ELPD."""
    interval: Probability = 0.95


class PredictionOrder(Reply):
    """A validated prediction as it is queued, beside its `data` table and the fit's `draws`."""

    fit: str
    interval: float
    warnings: list[Notice]


class Prediction(Reply):
    expected: Summary
    predictive: Summary
    """A new observation."""


class PredictionResult(Reply):
    fit: str
    interval: float
    predictions: list[Prediction]
    elpd: Estimate | None
    warnings: list[Notice]
