"""A calibration: the request, what is queued, and the result."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from groupr2.schemas.base import JobRequest, Name, Notice, Reply, Request, Seed, Summary
from groupr2.schemas.coding import Coding
from groupr2.schemas.prior import PriorSpec, R2Spec, ResolvedPrior, Shape, resolve
from groupr2.schemas.prior_check import Size
from groupr2.schemas.table import CodingOptions, TableSpec

Fraction = Annotated[float, Field(ge=1e-4, le=1 - 1e-4)]
Count = Annotated[float, Field(ge=1e-9, le=1e9)]


class R2Belief(Request):
    """A `mean`, or a central interval from `lower` to `upper`."""

    mean: Fraction | None = None
    precision: Shape | None = None
    """With `mean`: a1 + a2. That of `prior` unless given."""
    lower: Fraction | None = None
    upper: Fraction | None = None
    probability: Annotated[float, Field(ge=0.01, le=0.9999)] | None = None
    """Of the interval: 0.95 unless given."""

    @model_validator(mode="after")
    def _one_spelling(self) -> Self:
        if self.mean and not (self.lower or self.upper or self.probability):
            return self
        if self.mean or self.precision or not (self.lower and self.upper):
            raise ValueError("Give either a mean (and precision) or both lower and upper.")
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper.")
        return self


class Beliefs(Request):
    r2: R2Belief | None = None
    m_eff: Count | None = None
    """The expected m_eff over all groups."""
    group_m_eff: Annotated[dict[Name, Count], Field(max_length=20)] = Field(default_factory=dict)
    """The expected m_eff within each group named."""
    m_eff_design: Count | None = None
    """With `data`: the expected m_eff_design on it, which is about how many predictors matter."""
    prior: PriorSpec = Field(default_factory=PriorSpec)
    """Where the search starts, and what it leaves as it is."""
    seed: Seed | None = None

    @model_validator(mode="after")
    def _believes_something(self) -> Self:
        if not (self.r2 or self.m_eff or self.group_m_eff or self.m_eff_design):
            raise ValueError("State at least one belief: r2, m_eff, group_m_eff or m_eff_design.")
        if self.r2 and self.prior.r2:
            raise ValueError("r2 and prior.r2 both set the prior of R². Keep one.")
        return self

    @property
    def fix_r2(self) -> bool:
        return bool(self.r2 or self.prior.r2)


class CalibrationRequest(Beliefs, CodingOptions, JobRequest):
    groups: Annotated[dict[Name, Size | list[Name]], Field(min_length=1)]
    """Each group's size or, with `data`, its columns."""
    data: TableSpec | None = None
    controls: list[Name] = Field(default_factory=list)
    """With `data`: columns that a fit would not shrink, and `m_eff_design` does not count."""


class CalibrationOrder(Beliefs):
    """A validated calibration as it is queued, beside its `data` table if it has a coding.

    A bare request with sizes is one too, and that is what the first release queued.
    """

    groups: dict[str, int]
    coding: Coding | None = None
    warnings: list[Notice] = Field(default_factory=list)

    def start(self) -> ResolvedPrior:
        """`prior`, with the mean of R² applied if one is believed."""
        resolved = resolve(self.prior, self.groups)
        if self.r2 and self.r2.mean:
            r2 = R2Spec(mean=self.r2.mean, precision=self.r2.precision)
            return resolve(self.prior.model_copy(update={"r2": r2}), self.groups, at="")
        return resolved


class Achieved(Reply):
    """The means of R² and m_eff are exact. Intervals are at the belief's probability."""

    r2: Summary
    m_eff: Summary
    group_m_eff: dict[str, float]
    m_eff_design: Summary | None = None
    design_draws: int | None = None
    """How many draws `m_eff_design` used. Both are null without `data`."""


class Clash(Reply):
    """A belief that cannot be met, and the range that could be while the others hold."""

    pointer: str
    requested: float
    lower: float
    upper: float
    reason: str


class CalibrationResult(Reply):
    feasible: bool
    prior: ResolvedPrior | None
    """Ready for a fit. Null if the beliefs cannot hold together."""
    achieved: Achieved | None
    conflicts: list[Clash]
    warnings: list[Notice]
