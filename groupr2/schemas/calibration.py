"""A calibration: the request, which is queued as it is, and the result."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from groupr2.schemas.base import Name, Notice, Reply, Request, Seed, Summary
from groupr2.schemas.prior import PriorSpec, R2Spec, ResolvedPrior, Shape, resolve
from groupr2.schemas.prior_check import Size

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


class CalibrationRequest(Request):
    groups: Annotated[dict[Name, Size], Field(min_length=1)]
    r2: R2Belief | None = None
    m_eff: Count | None = None
    """The expected m_eff over all groups."""
    group_m_eff: Annotated[dict[Name, Count], Field(max_length=20)] = Field(default_factory=dict)
    """The expected m_eff within each group named."""
    prior: PriorSpec = Field(default_factory=PriorSpec)
    """Where the search starts, and what it leaves as it is."""
    seed: Seed | None = None

    @model_validator(mode="after")
    def _believes_something(self) -> Self:
        if not (self.r2 or self.m_eff or self.group_m_eff):
            raise ValueError("State at least one belief: r2, m_eff or group_m_eff.")
        if self.r2 and self.prior.r2:
            raise ValueError("r2 and prior.r2 both set the prior of R². Keep one.")
        return self

    def start(self) -> ResolvedPrior:
        """`prior`, with the mean of R² applied if one is believed."""
        resolved = resolve(self.prior, self.groups)
        if self.r2 and self.r2.mean:
            r2 = R2Spec(mean=self.r2.mean, precision=self.r2.precision)
            return resolve(self.prior.model_copy(update={"r2": r2}), self.groups, at="")
        return resolved


class Achieved(Reply):
    """Means are exact. The rest is simulated, with intervals at the belief's probability."""

    r2: Summary
    m_eff: Summary
    group_m_eff: dict[str, float]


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
