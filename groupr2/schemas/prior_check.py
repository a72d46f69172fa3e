"""A prior check: the request, what is queued, and the result."""

from typing import Annotated

from pydantic import Field

from groupr2.schemas.base import (
    Histogram,
    JobRequest,
    Name,
    Notice,
    Probability,
    Reply,
    Seed,
    Summary,
)
from groupr2.schemas.coding import Coding
from groupr2.schemas.family import FamilyOptions
from groupr2.schemas.prior import PriorSpec, ResolvedPrior
from groupr2.schemas.prior_theory import Covariance, GroupTheory
from groupr2.schemas.table import CodingOptions, TableSpec
from groupr2.stats.families import FamilyName

Size = Annotated[int, Field(ge=1, le=1_000_000)]


class PriorCheckRequest(FamilyOptions, CodingOptions, JobRequest):
    groups: Annotated[dict[Name, Size | list[Name]], Field(min_length=1)]
    """Each group's size or, with `data`, its columns."""
    data: TableSpec | None = None
    response: Name | None = None
    """With `data`: used only to centre and scale the priors that a fit takes from it."""
    controls: list[Name] = Field(default_factory=list)
    """With `data`: columns that a fit would not shrink."""
    prior: PriorSpec = Field(default_factory=PriorSpec)
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 20_000
    seed: Seed | None = None
    interval: Probability = 0.95


class PriorCheckOrder(Reply):
    """A validated prior check as it is queued, beside its `data` table if it has a coding."""

    sizes: dict[str, int]
    coding: Coding | None
    family: FamilyName = "gaussian"
    # The response's, or what stands in for it.
    y_mean: float = 0.0
    prior: ResolvedPrior
    draws: int
    seed: int
    interval: float
    warnings: list[Notice]


class Simulated(Summary):
    histogram: Histogram


class GroupCheck(Reply):
    name: str
    size: int
    share: Simulated
    r2: Simulated
    m_eff: Simulated
    kappa: Simulated
    m_eff_design: Simulated | None
    theory: GroupTheory


class Gigg(Reply):
    """What the GIGG prior implies with the same a_g and c_g, and a global scale of 1."""

    draws: int
    r2: Simulated
    m_eff: Simulated


class Outcomes(Reply):
    """Responses simulated from the prior: `draws` tables, each with these `rows`.

    Heavy tails can make a mean or sd vast, so read the medians and intervals. Except for shares,
    a histogram's bins widen away from the centre, and each end bin holds the half percent beyond.
    """

    draws: int
    rows: int
    response: Simulated
    """Of a row taken at random. Each of the others is a statistic of a whole table."""
    mean: Simulated
    sd: Simulated
    smallest: Simulated
    largest: Simulated
    zero_share: Simulated | None = None
    """For binary and count responses: the share of rows that are 0."""
    event_share: Simulated | None = None
    """For the binomial: the share of all trials that are events."""
    extreme_share: Simulated | None = None
    """For the binomial: the share of rows whose probability is below 1% or above 99%."""


class PriorCheckResult(Reply):
    family: FamilyName = "gaussian"
    p: int
    dropped_columns: list[str] = Field(default_factory=list)
    """The predictors that `drop_constant` left out."""
    draws: int
    seed: int
    interval: float
    prior: ResolvedPrior
    r2: Simulated
    m_eff: Simulated
    kappa: Simulated
    """The shrinkage factor 1 / (1 + λ²) of a column taken at random."""
    bayes_r2: Simulated | None
    m_eff_design: Simulated | None
    design_draws: int | None
    """How many draws `m_eff_design` used, and `bayes_r2` at least. Null without `data`."""
    outcomes: Outcomes | None = None
    """What the prior implies of the response. Null without `data`."""
    groups: list[GroupCheck]
    group_r2_covariance: Covariance | None
    """Null for more than 200 groups."""
    gigg: Gigg
    warnings: list[Notice]
