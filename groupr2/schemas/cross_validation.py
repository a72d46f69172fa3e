"""A cross-validation: the request, the result, and its rows."""

from groupr2.schemas.base import Estimate, JobRequest, Notice, Reply
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.folds import FoldOptions
from groupr2.stats.families import FamilyName


class CrossValidationRequest(FoldOptions, JobRequest):
    fit: FitRequest
    """Its `sampler.seed`, here 0 unless given, also deals out the folds."""


class FoldResult(Reply):
    fold: int
    """Counted from 0."""
    training_rows: int
    elpd: Estimate
    converged: bool
    dropped_columns: list[str]
    """The predictors that were constant in the training rows, or text that never repeated."""
    auto_groups: dict[str, list[str]] | None
    """What `auto_groups` made of the training rows, unless all folds agree."""


class CrossValidationResult(Reply):
    """Every score is over the held-out rows of all folds. One that the family lacks is null."""

    family: FamilyName
    response: str
    event: str | None
    folds: int
    cluster: str | None
    time: str | None
    seed: int
    interval: float
    elpd: Estimate
    """With `cluster` or `time`, its error takes only the clusters or the times as independent."""
    rmse: float | None
    mae: float | None
    r2: float | None
    """1 less the squared errors, over those of the held-out responses' mean."""
    auc: float | None
    """For `binomial`, like `brier` and `accuracy`. Every trial counts once. Events are ranked
    only against the non-events of their own fold, so it is null if no fold has both."""
    brier: float | None
    accuracy: float | None
    """The share of trials whose outcome was given a probability above a half."""
    deviance: float | None
    """For counts: the mean Poisson deviance of the predicted means."""
    concordance: float | None = None
    """For `ordinal` and `survival`, among the pairs of rows that share a fold."""
    coverage: float | None
    """The share of responses within their predictive `interval`, ends included. Censored times
    cannot tell, so it is null where there are any."""
    by_fold: list[FoldResult]
    unconverged_folds: list[int]
    auto_groups: dict[str, list[str]] | None
    """What `auto_groups` made, if all folds agree."""
    warnings: list[Notice]


class HeldOutRow(Reply):
    """A row as the fold that held it out predicts it."""

    row: int
    """The position in `data`, counted from 0."""
    fold: int
    observed: float
    """Of a binary response, 1 is the event."""
    expected_mean: float
    predictive_lower: float
    predictive_upper: float
    elpd: float


class HeldOutPage(Reply):
    rows: list[HeldOutRow]
    next_cursor: str | None
