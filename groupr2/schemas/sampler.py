"""How to sample, and how the sampling went."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groupr2.choices import EngineName as EngineName
from groupr2.schemas.base import Reply, Request, Seed, Summary

ProgramName = Literal["noncentered", "marginal"]
Chains = Annotated[int, Field(ge=1, le=64)]
Warmup = Annotated[int, Field(ge=0, le=1_000_000)]
DrawCount = Annotated[int, Field(ge=1, le=1_000_000)]

CHAINS, DRAWS = 4, 1000
WARMUP: dict[EngineName, int] = {"stan": 250, "gibbs": 150}


class SamplerSpec(Request):
    """With only `engine`, `seed` and `target_ess` set, a run that fails is tried again."""

    engine: EngineName = "stan"
    """Under the preset `adaptive`, `gibbs` unless this or one of Stan's own settings is given."""
    chains: Chains | None = None
    """4 unless given."""
    warmup: Warmup | None = None
    """For each chain: 250 for Stan and 150 for Gibbs, unless given."""
    draws: DrawCount | None = None
    """Kept from each chain: 1000 unless given."""
    target_ess: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    """Stop once the fit has converged with this least bulk and tail ESS. `draws` is the most."""
    thin: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Iterations for each draw kept."""
    seed: Seed | None = None
    """Chosen at random, and reported, unless given."""
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] | None = None
    """Stan only: 0.9 unless given."""
    max_tree_depth: Annotated[int, Field(ge=1, le=15)] | None = None
    """Stan only: 10 unless given."""
    program: ProgramName | None = None
    """Stan only: chosen from the data unless given."""

    @model_validator(mode="after")
    def _stan_only(self) -> Self:
        if self.engine != "stan" and self.tunes_stan:
            raise ValueError(
                "target_accept, max_tree_depth and program are Stan's. Remove them, or use Stan."
            )
        return self

    @property
    def tunes_stan(self) -> bool:
        return bool(self.target_accept or self.max_tree_depth or self.program)

    @property
    def pinned(self) -> bool:
        return bool(self.model_dump(exclude={"engine", "seed", "target_ess"}, exclude_none=True))

    @property
    def total_draws(self) -> int:
        return (self.chains or CHAINS) * (self.draws or DRAWS)


class ResolvedSampler(Reply):
    """The settings of the run that is reported."""

    engine: EngineName
    chains: int
    warmup: int
    draws: int
    thin: int
    seed: int
    target_accept: float | None
    max_tree_depth: int | None
    program: ProgramName | None
    runtime: Literal["cmdstan", "stanli", "numba"]
    runtime_version: str
    runs: int
    """More than 1 if earlier runs failed their diagnostics."""
    target_ess: int | None = None
    joint_step: bool | None = None
    """Gaussian Gibbs only: whether it chose to draw all coefficients at once in each iteration."""
    sweeps: int | None = None
    """Gaussian Gibbs only: the passes over the groups that it chose for each iteration."""


class Posterior(Summary):
    """A summary of MCMC draws. A diagnostic is null where the draws cannot give it."""

    rhat: float | None
    ess_bulk: float | None
    ess_tail: float | None


class Diagnostics(Reply):
    converged: bool
    """R-hat ≤ 1.01, bulk and tail ESS ≥ 100 a chain, under 0.1% divergences, and no missed mass."""
    max_rhat: float | None
    min_ess_bulk: float | None
    min_ess_tail: float | None
    divergences: int
    max_tree_depth: int | None
    """The deepest tree that NUTS built."""
    tree_depth_hits: int | None
    """Draws that stopped at the limit on tree depth."""
    min_ebfmi: float | None
    modes: int | None = None
    """How many separate modes matter, by a survey that does not depend on the chains."""
    missed_mass: bool | None = None
    """Whether the draws leave out one of those."""
