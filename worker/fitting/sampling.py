"""Running an engine, judging the run, and trying again with what should cure it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from groupr2.errors import JobFailure
from groupr2.schemas.base import Notice
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, Diagnostics, EngineName, SamplerSpec
from groupr2.stats.diagnostics import energy_bfmi
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import Figures, summarise
from worker.engines.base import Draws, Plan, Progress, Runtime, SamplerFailure
from worker.fitting import verdict
from worker.fitting.length import first_length, next_length
from worker.fitting.regression import Regression

# The share of a fit's progress at which each of its runs starts and ends.
_MILESTONES = (0.02, 0.8, 0.87, 0.9)
# The marginal program's cubic cost is bearable up to here.
_MARGINAL_MOST_COLUMNS = 60
# Under smaller concentrations a variance is either on or off, and NUTS that has failed to switch
# them fails again, a hundred times more slowly.
_LEAST_STAN_SHAPE = 0.015
# For a last run on Gibbs: as much as its own two repeats could have come to.
_LAST_THIN = 25


@dataclass(frozen=True)
class Budget:
    """What a fit may use, and whom it tells of its phase and its progress."""

    cores: int = 1
    runtime: Runtime = "auto"
    # By this machine's clock.
    deadline: float = float("inf")
    report: Callable[[str, float], None] = lambda phase, fraction: None


@dataclass(frozen=True)
class Run:
    engine: EngineName
    plan: Plan
    draws: Draws
    posterior: NamedDraws
    figures: dict[str, Figures]
    diagnostics: Diagnostics
    warnings: list[Notice]
    seconds: float


def plan_from(spec: SamplerSpec, seed: int, runtime: Runtime) -> Plan:
    tuning = spec.model_dump(exclude={"engine", "seed"}, exclude_none=True)
    defaults = Plan(CHAINS, WARMUP[spec.engine], DRAWS, seed, runtime=runtime)
    return replace(defaults, **tuning)


def run_once(
    engine: EngineName,
    regression: Regression,
    plan: Plan,
    interval: float,
    cores: int,
    progress: Progress,
) -> Run:
    """The `plan` of the run that is returned has the draws that it came to."""
    prior, coding = regression.prior, regression.coding
    names = [name for name, _ in coding.terms] if coding else [str(j) for j in range(prior.p)]
    length = first_length(plan, prior.p + 4 * len(prior.sizes) + 5, interval)
    seconds, extend, progress = 0.0, None, _never_backwards(progress)
    while True:
        started, shorter = time.monotonic(), replace(plan, draws=length)
        with _failure_explained():
            # Stan cannot run on, so it starts again.
            draws = (
                extend(length) if extend else regression.sample(engine, shorter, cores, progress)
            )
            if not np.isfinite(draws.b).all():
                raise SamplerFailure
        seconds += time.monotonic() - started
        extend, draws = draws.extend, replace(draws, extend=None)
        quantities = regression.reported(draws, plan.seed)
        figures = {name: summarise(values, interval, cores) for name, values in quantities.items()}
        found = _diagnose(shorter, draws, figures)
        if (longer := next_length(plan, length, found)) is None:
            break
        length = longer
        del draws, quantities
    missed = verdict.missed_mass_remedy(draws.missed, names)
    warnings = verdict.sampling_warnings(found, shorter, missed)
    return Run(engine, shorter, draws, quantities, figures, found, warnings, seconds)


@contextmanager
def _failure_explained() -> Iterator[None]:
    try:
        yield
    except SamplerFailure as error:
        raise JobFailure(
            "The sampler gave no usable draws in three attempts. Try the other engine or a less "
            "extreme prior, and have the operator check the worker's Stan runtime.",
            code="sampler_failed",
        ) from error


def _never_backwards(progress: Progress) -> Progress:
    most = 0.0

    def report(done: float) -> None:
        nonlocal most
        progress(most := max(most, done))

    return report


def run_until_converged(
    engine: EngineName, regression: Regression, plan: Plan, interval: float, budget: Budget
) -> tuple[Run, list[float], list[Notice]]:
    """The last run, the seconds that each run sampled for, and what was changed between them.

    A deadline in the past allows one run only.
    """
    seconds, notices = list[float](), list[Notice]()
    while True:
        phase = "resampling" if seconds else "sampling"
        start, end = _MILESTONES[len(seconds) : len(seconds) + 2]
        budget.report(phase, start)
        progress = partial(_report_between, budget, phase, start, end)
        run = run_once(engine, regression, plan, interval, budget.cores, progress)
        seconds.append(run.seconds)
        if run.diagnostics.converged or len(seconds) == len(_MILESTONES) - 1:
            return run, seconds, notices
        if (cure := _cure(run, regression, retried=bool(notices))) is None:
            return run, seconds, notices
        # With a margin, since overrunning the deadline would lose this run too.
        if time.time() + 2 * cure.cost * run.seconds > budget.deadline:
            return run, seconds, notices
        switched = None if cure.engine == engine else cure.engine
        notices.append(verdict.retry_notice(run.diagnostics, run.plan, cure.plan, switched))
        engine, plan = cure.engine, replace(cure.plan, draws=plan.draws, target_ess=plan.target_ess)
        del run


def _report_between(budget: Budget, phase: str, start: float, end: float, done: float) -> None:
    budget.report(phase, start + (end - start) * done)


def _diagnose(plan: Plan, draws: Draws, figures: dict[str, Figures]) -> Diagnostics:
    def worst(name: str, pick: Callable[[np.ndarray], np.floating]) -> float | None:
        values = np.concatenate([each[name] for each in figures.values()])
        return float(pick(known)) if len(known := values[~np.isnan(values)]) else None

    nuts = draws.transitions
    has_energy = nuts is not None and bool(np.ptp(nuts.energy, axis=1).min() > 0)
    found = Diagnostics(
        converged=False,
        max_rhat=worst("rhat", np.max),
        min_ess_bulk=worst("ess_bulk", np.min),
        min_ess_tail=worst("ess_tail", np.min),
        divergences=int(nuts.divergent.sum()) if nuts else 0,
        max_tree_depth=int(nuts.tree_depth.max()) if nuts else None,
        tree_depth_hits=int((nuts.tree_depth >= plan.max_tree_depth).sum()) if nuts else None,
        min_ebfmi=float(energy_bfmi(nuts.energy).min()) if nuts and has_energy else None,
        modes=draws.modes,
        missed_mass=draws.missed is not None,
    )
    return found.model_copy(update={"converged": not verdict.failures(found, plan)})


class _Cure(NamedTuple):
    engine: EngineName
    plan: Plan
    # About how many times longer it will take.
    cost: float


def _cure(run: Run, regression: Regression, retried: bool) -> _Cure | None:
    """What to try next, unless nothing would help."""
    if run.draws.missed and run.draws.missed.columns:
        return None
    if regression.glm and (run.draws.missed or run.draws.modes > 1):
        # Only the Gaussian's Gibbs sampler crosses valleys.
        return None
    on_gibbs = plan_from(SamplerSpec(engine="gibbs"), run.plan.seed, "auto")
    if run.engine == "stan" and (run.draws.missed or run.draws.modes > 1):
        # No setting takes NUTS across a valley.
        return _Cure("gibbs", on_gibbs, 3.0)
    design, prior = regression.design, regression.prior
    failed = verdict.failures(run.diagnostics, run.plan)
    if regression.glm and retried and "divergences" in failed:
        # Separable classes make a wall, on which no step is small enough.
        return _Cure("gibbs", replace(on_gibbs, thin=_LAST_THIN), 1.0)
    shapes = np.append(prior.a if len(prior.a) > 1 else 1.0, prior.c[prior.sizes > 1])
    if (
        run.engine == "stan"
        and shapes.min() < _LEAST_STAN_SHAPE
        and failed.keys() - {"divergences"}
    ):
        return None
    plan, cost = replace(run.plan, warmup=2 * run.plan.warmup), 1.2
    if "divergences" in failed:
        plan, cost = replace(plan, target_accept=round(1 - (1 - plan.target_accept) / 5, 4)), 2.5
    if failed.keys() - {"divergences"}:
        # Thinning gives more iterations in the storage that the job reserved.
        thin = 3 if (run.diagnostics.max_rhat or 1) < 1.03 else 5
        plan, cost = replace(plan, thin=plan.thin * thin), cost * thin
    if (run.diagnostics.tree_depth_hits or 0) > 0.05 * plan.chains * plan.draws:
        plan, cost = replace(plan, max_tree_depth=plan.max_tree_depth + 1), cost * 2
    hard = "divergences" in failed or plan.max_tree_depth > run.plan.max_tree_depth
    small = not regression.glm and not design.wide and design.p <= _MARGINAL_MOST_COLUMNS
    if hard and small and run.draws.program == "noncentered":
        plan, cost = replace(plan, program="marginal"), cost * 10
    return _Cure(run.engine, plan, cost)
