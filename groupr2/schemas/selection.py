"""A selection of groups: the request, what is queued, and the result."""

from typing import Annotated

from pydantic import Field

from groupr2.schemas.base import Estimate, JobRequest, Notice, Reply, Summary
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.folds import FoldOptions, FoldsOrder
from groupr2.stats.families import FamilyName


class SelectionRequest(FoldOptions, JobRequest):
    fit: FitRequest
    """The full fit, whose groups are chosen among. Its controls are always kept."""
    max_groups: Annotated[int, Field(ge=1)] = 20
    """The forward search stops after this many groups."""


class SelectionOrder(FoldsOrder):
    # Those of a fit to all the rows, which are the ones that the result speaks of.
    groups: list[str]
    auto_groups: dict[str, list[str]] | None
    # Each variable's group, where that was found by correlation and so may be another in a fold.
    discovered: dict[str, str]
    # How many groups the path adds.
    steps: int


class PathStep(Reply):
    size: int
    """How many groups the submodel has."""
    group: str | None
    """The group that the search on all the rows adds here. Null for the controls alone."""
    elpd: float
    """On held-out rows, of the submodel of this size that each fold's own search chose."""
    elpd_diff: float
    """That less the full fit's."""
    se_diff: float
    agreement: float | None
    """The share of the folds whose submodel of this size has this group."""


class DroppedGroup(Reply):
    group: str
    elpd_diff: float
    """The held-out ELPD with all the other groups, less the full fit's. Negative is a loss."""
    se_diff: float


class ProjectedCoefficient(Summary):
    name: str
    group: str | None
    """Null for a control."""


class Submodel(Reply):
    """The full fit's draws, projected onto the suggested groups and the controls."""

    coefficients: list[ProjectedCoefficient]
    intercept: Summary
    sigma: Summary | None
    """Null where the family has none, like `shape`."""
    shape: Summary | None
    reference_levels: dict[str, str]
    """A categorical column that is not here is reported against its average level."""


class SelectionResult(Reply):
    family: FamilyName
    response: str
    event: str | None
    """The class of a binary response that counts as 1."""
    n: int
    folds: int
    cluster: str | None
    time: str | None
    seed: int
    interval: float
    elpd: Estimate
    """Of the full fit, on the held-out rows."""
    path: list[PathStep]
    suggested: list[str]
    """The groups of the smallest submodel that is within one standard error of the full fit."""
    projection: Submodel
    drop_one: list[DroppedGroup]
    """Every group, with the greatest loss first."""
    se_margin: float = 2.0
    """How many times its `se_diff` a difference must be to be clear. Few clusters or times
    raise it."""
    auto_groups: dict[str, list[str]] | None
    """The columns or terms of each group that `auto_groups` made from all the rows."""
    warnings: list[Notice]
