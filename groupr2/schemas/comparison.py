"""A comparison: the request, what is queued, and the result."""

from typing import Annotated, Literal

from pydantic import Field

from groupr2.schemas.base import Id, JobRequest, Notice, Reply

Criterion = Literal["test", "loo", "cross_validation"]


class ComparisonRequest(JobRequest):
    fits: Annotated[list[Id], Field(min_length=2, max_length=100)]
    """The ids of fits, or of cross-validations on the same folds."""
    criterion: Criterion | None = None
    """For fits, unless given: `test` if every one has test data, and otherwise `loo`."""


class ComparisonOrder(Reply):
    """A validated comparison as it is queued, beside the fits' pointwise `scores`."""

    fits: list[str]
    criterion: Criterion
    warnings: list[Notice]


class Ranked(Reply):
    fit: str
    elpd: float
    se: float | None
    elpd_diff: float
    """Against the best fit, so never positive."""
    se_diff: float | None
    """Of that difference, paired by row, or by cross-validations' clusters or times."""
    verdict: Literal["best", "worse", "indistinguishable"]


class ComparisonResult(Reply):
    criterion: Criterion
    n: int
    ranking: list[Ranked]
    se_margin: float = 2.0
    """How many times its `se_diff` a fit must trail by to be `worse`. Few clusters or times
    raise it."""
    verdict: str
    warnings: list[Notice]
