"""A simulation study: the request, which is queued as it is, and the result."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groupr2.schemas.base import JobRequest, Notice, Reply, Request, Seed
from groupr2.schemas.baseline import Baseline
from groupr2.schemas.prior import PriorSpec, ResolvedPrior, resolve
from groupr2.schemas.sampler import Chains, DrawCount, EngineName, Warmup
from groupr2.stats.clustering import MOST_CLUSTERED
from groupr2.stats.families import FamilyName
from groupr2.stats.simulation import Scenario

Correlation = Annotated[float, Field(ge=0, le=0.999)]


class StudySampler(Request):
    """Runs are never repeated with other settings: those that do not converge are counted."""

    engine: EngineName = "gibbs"
    chains: Chains = 2
    warmup: Warmup | None = None
    draws: DrawCount = 1000


class StudyRequest(JobRequest):
    scenarios: Annotated[list[Scenario], Field(min_length=1, max_length=5)] = ["distributed"]
    priors: Annotated[list[PriorSpec], Field(min_length=1, max_length=50)] = [PriorSpec()]
    """Each is set against its ungrouped twin. The groups are named g1, g2 and so on."""
    family: Literal["gaussian", "student_t", "binomial", "poisson", "negative_binomial"] = (
        "gaussian"
    )
    """Of the simulated response, and of the fits."""
    baseline: Baseline = Field(default_factory=Baseline)
    n: Annotated[int, Field(ge=5, le=1_000_000)] = 200
    p: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    r2: Annotated[float, Field(ge=1e-4, le=1 - 1e-4)] = 0.8
    n_test: Annotated[int, Field(ge=1, le=1_000_000)] = 200
    replications: Annotated[int, Field(ge=1, le=100_000)] = 20
    group_size: Annotated[int, Field(ge=1, le=1_000_000)] = 10
    within_correlation: Correlation = 0.8
    across_correlation: Correlation = 0.2
    twin_a1: Literal["same", "per_column"] = "same"
    """The twin's a1: that of the grouped prior, or the sum of its own concentrations (p·a_G)."""
    discovery: bool = False
    """Also fit each table with groups found by correlation, and with groups shuffled at random."""
    sampler: StudySampler = Field(default_factory=StudySampler)
    seed: Seed | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.p % self.group_size:
            raise ValueError(f"p must be a multiple of group_size, which is {self.group_size}.")
        if self.across_correlation > self.within_correlation:
            raise ValueError("across_correlation must not exceed within_correlation.")
        if len(set(self.scenarios)) < len(self.scenarios):
            raise ValueError("A scenario is listed twice. List each once.")
        if not all(prior.grouped for prior in self.priors):
            raise ValueError("The study fits each prior's ungrouped twin itself. Remove grouped.")
        self.baseline.filled(self.family)
        return self

    @model_validator(mode="after")
    def _discoverable(self) -> Self:
        if not self.discovery:
            return self
        if self.p > MOST_CLUSTERED:
            raise ValueError(f"discovery can cluster up to {MOST_CLUSTERED:,} columns. Lower p.")
        for prior in self.priors:
            if dict in (type(prior.group_concentration), type(prior.within_concentration)):
                raise ValueError(
                    "Discovered groups have no names. With discovery, give each concentration "
                    "as one number."
                )
        return self

    def resolved(self, prior: PriorSpec) -> ResolvedPrior:
        return resolve(prior, self.sizes, family=self.family)

    @property
    def sizes(self) -> dict[str, int]:
        return {f"g{g + 1}": self.group_size for g in range(self.p // self.group_size)}

    @property
    def parts(self) -> int:
        """Each part fits one prior and its twin to one simulated table."""
        return len(self.scenarios) * len(self.priors) * self.replications

    @property
    def fits_per_part(self) -> int:
        return 4 if self.discovery else 2


class Average(Reply):
    """Over the replications."""

    mean: float
    se: float | None
    median: float
    min: float
    max: float


class RocPoint(Reply):
    level: float
    sensitivity: Average
    specificity: Average | None


class Arm(Reply):
    """One side of a cell. A metric is null where there is nothing to measure it on."""

    elpd: Average
    rmse: Average
    rmse_zero: Average | None
    rmse_nonzero: Average
    coverage: Average
    coverage_nonzero: Average
    width: Average
    sensitivity: Average
    specificity: Average | None
    max_rhat: Average | None
    min_ess_bulk: Average | None
    unconverged: int
    """Fits that failed their diagnostics. They are in every average all the same."""
    roc: list[RocPoint]


class Recovered(Reply):
    """A ratio of mean gains, with its standard error and Fieller's 95% interval."""

    estimate: float
    se: float
    lower: float
    upper: float


class Regrouped(Arm):
    """The grouped prior on other groups than the true ones."""

    delta_elpd: Average
    """Less the ungrouped twin's, like the cell's own."""
    delta_elpd_by_replication: list[float]
    recovered: Recovered | None
    """This `delta_elpd` over the true groups'. Null unless theirs is clearly above zero."""
    groups: Average
    """How many there were."""
    agreement: Average
    """With the true groups, as the adjusted Rand index: 1 if the same, and 0 by chance."""


class Cell(Reply):
    """A scenario and a prior. Each delta is grouped minus ungrouped, on the same data."""

    scenario: Scenario
    prior: ResolvedPrior
    delta_elpd: Average
    delta_elpd_asinh: Average
    delta_rmse: Average
    delta_rmse_zero: Average | None
    delta_rmse_nonzero: Average
    delta_elpd_by_replication: list[float]
    delta_rmse_by_replication: list[float]
    """A scenario's priors see the same tables, so these pair across its cells."""
    grouped: Arm
    ungrouped: Arm
    discovered: Regrouped | None = None
    shuffled: Regrouped | None = None
    """Both are null without `discovery`."""


class StudyResult(Reply):
    family: FamilyName = "gaussian"
    baseline: Baseline = Field(default_factory=Baseline)
    n: int
    p: int
    r2: float
    n_test: int
    replications: int
    seed: int
    engine: EngineName
    cells: list[Cell]
    warnings: list[Notice]
