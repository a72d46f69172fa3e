"""A fit or a prediction, row by row."""

from pydantic import ConfigDict

from groupr2.schemas.base import Reply


class FitRow(Reply):
    """A row as the others predict it. Null where it cannot be left out, or was not stored."""

    row: int | None
    """The position in `data`, counted from 0."""
    observed: float | None
    """Of a binary response, 1 is the event. Of an ordinal one, its class's score."""
    loo_mean: float | None
    pit: float | None
    """The leave-one-out probability of a value below the observed one, with a random part of
    the probability of that value itself if it is a whole number."""
    elpd: float | None
    pareto_k: float | None


class PredictionRow(Reply):
    """The summaries of a row's expected value, and of a new observation there.

    An ordinal or a survival fit adds `probabilities_CLASS`, or `survival_TIME_mean` and the like.
    """

    model_config = ConfigDict(extra="allow")

    row: int
    """The position in `data`, counted from 0."""
    expected_mean: float
    expected_sd: float
    expected_median: float
    expected_lower: float
    expected_upper: float
    predictive_mean: float
    predictive_sd: float
    predictive_median: float
    predictive_lower: float
    predictive_upper: float


class RowPage(Reply):
    rows: list[FitRow | PredictionRow]
    next_cursor: str | None
