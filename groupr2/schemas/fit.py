"""A fit: the request, what is queued, and the result."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from groupr2.schemas.base import (
    Estimate,
    Histogram,
    JobRequest,
    Name,
    Notice,
    Probability,
    Reply,
    Summary,
)
from groupr2.schemas.checks import Check
from groupr2.schemas.classification import CalibrationBin, Classification
from groupr2.schemas.coding import Coding
from groupr2.schemas.family import FamilyOptions
from groupr2.schemas.grouping import GroupingOptions
from groupr2.schemas.prior import PriorSpec, ResolvedPrior
from groupr2.schemas.sampler import Diagnostics, Posterior, ResolvedSampler, SamplerSpec
from groupr2.schemas.survival import Hazard, RiskGroup
from groupr2.schemas.table import CodingOptions, TableSpec, UnseenLevels, WeightsSpec
from groupr2.schemas.terms import Effect
from groupr2.schemas.varying import VaryingResult
from groupr2.stats.families import FamilyName


class FitRequest(GroupingOptions, FamilyOptions, CodingOptions, JobRequest):
    data: TableSpec
    response: Name
    groups: dict[Name, list[Name]] = Field(default_factory=dict)
    """Each group's columns. A text column's indicators all join its group.

    There must be one, unless `auto_groups` makes some.
    """
    controls: list[Name] = Field(default_factory=list)
    """Columns that are fitted without shrinkage."""
    test_data: TableSpec | None = None
    unseen_levels: UnseenLevels = "refuse"
    """`average` takes a level that only `test_data` has as the average level, less certainly."""
    prior: PriorSpec = Field(default_factory=PriorSpec)
    sampler: SamplerSpec = Field(default_factory=SamplerSpec)
    interval: Probability = 0.95
    keep_data: bool = False
    """Keep the training table for as long as the draws, so that the NetCDF can hold more."""

    @model_validator(mode="after")
    def _engine_of_the_preset(self) -> Self:
        chosen = "engine" in self.sampler.model_fields_set or self.sampler.tunes_stan
        if self.prior.preset == "adaptive" and not chosen:
            self.sampler = self.sampler.model_copy(update={"engine": "gibbs"})
        return self

    def without_tables(self, seed: int) -> dict[str, Any]:
        """As JSON, with only the fields that were given, and the seed that was used."""
        given = self.model_dump(mode="json", exclude_unset=True, exclude={"data", "test_data"})
        return given | {"sampler": given.get("sampler", {}) | {"seed": seed}}


class Dropped(Reply):
    """How many rows were left out."""

    data: int
    test_data: int


class Input(Reply):
    """A column that a prediction needs."""

    name: str
    type: Literal["numeric", "text", "date"]
    levels: list[str] | None = None
    """Of a text column: those that the fit saw. Null for one that only names a series."""
    range: list[float] | list[str] | None = None
    """The least and the greatest value that the fit saw, where that is known."""
    in_history: bool = False
    """Whether a lag reads it from the earlier rows."""
    optional: bool = False
    """Whether it may be left out, as precision weights may."""


class FitOrder(Reply):
    """A validated fit as it is queued, beside its `data` and `test_data` tables."""

    coding: Coding
    prior: ResolvedPrior
    y_sd: float
    sampler: SamplerSpec
    seed: int
    interval: float
    keep_data: bool = False
    rows_without_history: Dropped | None = None
    warnings: list[Notice]
    request: dict[str, Any] | None = None


class Coefficient(Posterior):
    name: str
    group: str | None
    """Null for a control."""
    prob_positive: float
    column_sd: float
    """Times this, a coefficient is the effect of one standard deviation of its column."""
    parts: dict[str, Summary] | None = None
    """Under `overlap`, by group, the parts that this is the sum of. `group` is the first."""
    odds_ratio: Summary | None = None
    """The exponential of the coefficient, for `binomial` and `ordinal`."""
    rate_ratio: Summary | None = None
    """The exponential of the coefficient, for `poisson`, `negative_binomial` and `gamma`."""
    hazard_ratio: Summary | None = None
    """The exponential of the coefficient, for `survival`."""


class GroupResult(Reply):
    name: str
    size: int
    explained: Posterior | None = None
    """The group's part of `bayes_r2`. It can be negative, where groups offset each other."""
    log10_bayes_factor: float | None = None
    """For the fit, against the same model without this group. Null where it cannot be had."""
    evidence: Literal["none", "some", "strong"] | None = None
    """`some` is a Bayes factor of 3 or more, and `strong` one of 10 or more."""
    within_concentration: Posterior | None = None
    """c_g, where it is learnt."""
    share: Posterior
    r2: Posterior
    m_eff: Posterior
    m_eff_design: Posterior


class LooEstimate(Estimate):
    p_loo: float
    max_pareto_k: float | None
    unreliable_rows: list[int]
    """Rows of `data`, counted from 0, whose Pareto k exceeds 0.7 or that cannot be left out."""
    pareto_k: list[float | None] = Field(repr=False)
    """The largest k in each of up to 500 equal runs of rows: one for each row in a small table."""
    draws: int
    """How many of the draws LOO and `m_eff_design` used."""
    r2: float | None = None
    """1 less the squared errors of the leave-one-out predictions, over those of the mean."""
    rmse: float | None = None
    """The root mean squared error of those predictions, in the units of the response."""
    auc: float | None = None
    """As in `classification`, like `brier`."""
    brier: float | None = None


class Elpd(Reply):
    loo: LooEstimate
    test: Estimate | None


class Timing(Reply):
    """Seconds. `total` runs from submission to the finished result."""

    queued: float
    sampling: float
    total: float


class Update(Reply):
    """A quantity before and after the data."""

    prior: Histogram
    posterior: Histogram


class Updates(Reply):
    r2: Update
    m_eff: Update


class FitResult(Reply):
    family: FamilyName = "gaussian"
    n: int
    p: int
    """Shrunk columns after coding, with one for each varying term; controls are not counted."""
    response: str
    event: str | None = None
    """The class of a binary response that counts as 1, or the `status` of an event."""
    trials: str | None = None
    exposure: str | None = None
    status: str | None = None
    classes: list[str] | None = None
    """Of an ordinal response, lowest first."""
    weights: WeightsSpec | None = None
    offset: str | None = None
    interval: float
    dropped_rows: Dropped
    rows_without_history: Dropped | None = None
    """Those of `dropped_rows` that lacked the earlier rows for a lag. Null without lags."""
    dropped_columns: list[str] = Field(default_factory=list)
    """The predictors that `drop_constant` left out."""
    reference_levels: dict[str, str]
    """A categorical column that is not here is reported against its average level."""
    prior: ResolvedPrior
    sampler: ResolvedSampler
    coefficients: list[Coefficient]
    varying: list[VaryingResult] = Field(default_factory=list)
    """Their levels' effects are not among the coefficients."""
    imputed: dict[str, int] | None = None
    """The missing cells of each column that had any. Null without `impute`."""
    intercept: Posterior | None
    """Null where `cutpoints` or `baseline_hazard` take its place."""
    cutpoints: list[Posterior] | None = None
    """For `ordinal`: the log odds of each class or a lower one, where every column is zero."""
    baseline_hazard: list[Hazard] | None = None
    """For `survival`, where every column is zero."""
    sigma: Posterior | None
    """Null where the family has none."""
    nu: Posterior | None = None
    """The degrees of freedom of `student_t`."""
    shape: Posterior | None = None
    """Of `negative_binomial`, whose variance is μ + μ²/shape; or of `gamma`, whose is μ²/shape."""
    r2: Posterior
    bayes_r2: Posterior
    m_eff: Posterior
    m_eff_design: Posterior
    groups: list[GroupResult]
    group_concentration: Posterior | None = None
    """a_G, where it is learnt."""
    learnt: list[str] = Field(default_factory=list)
    """What the data said of the concentrations, in sentences, where they overruled the prior."""
    auto_groups: dict[str, list[str]] | None = None
    """The columns or terms of each group that `auto_groups` made."""
    effects: list[Effect] = Field(default_factory=list)
    """Each spline's curve, and each profile of lags."""
    explained_by_controls: Posterior | None = None
    """The part of `bayes_r2` that the groups' `explained` leave. Null without controls."""
    explained_by_sizes: Posterior | None = None
    """The part of `bayes_r2` that trials, exposure or an offset account for. Null without them."""
    elpd: Elpd
    classification: Classification | None = None
    """For `binomial`."""
    concordance: float | None = None
    """For `ordinal` and `survival`: how often two rows are ranked in the order of their responses,
    when both are left out of the fit."""
    class_calibration: dict[str, list[CalibrationBin]] | None = Field(default=None, repr=False)
    """For `ordinal`, by class."""
    risk_groups: list[RiskGroup] | None = Field(default=None, repr=False)
    """For `survival`, the lowest risk first."""
    histograms: Updates = Field(repr=False)
    diagnostics: Diagnostics
    checks: list[Check] = Field(default_factory=list)
    warnings: list[Notice]
    timing: Timing
    request: dict[str, Any] | None = Field(default=None, repr=False)
    """The request without its tables, and with its seed. With `data` added, it repeats the fit."""
    inputs: list[Input] | None = Field(default=None, repr=False)
    """The columns that a prediction needs. Null, like `request`, in the fits of older releases."""
