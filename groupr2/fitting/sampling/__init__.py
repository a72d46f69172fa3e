"""Running an engine, judging the run, and trying again with a remedy."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, Runtime, SamplerFailure
from groupr2.errors import JobFailure
from groupr2.fitting.regression import Regression
from groupr2.fitting.sampling import verdict
from groupr2.fitting.sampling.length import first_length, gibbs_can_mend, next_length, times_longer
from groupr2.fitting.sampling.remedies import remedy_for
from groupr2.schemas.base import Notice
from groupr2.schemas.sampler import CHAINS, DRAWS, WARMUP, Diagnostics, EngineName, SamplerSpec
from groupr2.stats.diagnostics import energy_bfmi
from groupr2.stats.posterior import NamedDraws
from groupr2.stats.summaries import Figures, summarise

# The share of a fit's progress at which each of its runs starts and ends.
_MILESTONES = (0.02, 0.8, 0.87, 0.9)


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
    # Spent on sampling, with that of any runs that were set aside.
    seconds: float
    # For each of those, and for chains that had to run on, what was changed.
    retries: tuple[Notice, ...] = ()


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
    deadline: float = 0.0,
) -> Run:
    """The `plan` of the run that is returned has the draws and the thinning that it came to.

    Until the `deadline`, chains that can run on do so while they are merely too short.
    """
    prior, coding = regression.prior, regression.coding
    names = [name for name, _ in coding.terms] if coding else [str(j) for j in range(prior.p)]
    length = first_length(plan, prior.p + 4 * len(prior.sizes) + 5, interval)
    seconds, extend, progress = 0.0, None, _never_backwards(progress)
    first_failure: tuple[Diagnostics, Plan] | None = None
    while True:
        started, shorter = time.monotonic(), replace(plan, draws=length)
        with _failure_explained():
            # Stan cannot run on, so it starts again.
            draws = (
                extend(length, plan.thin)
                if extend
                else regression.sample(engine, shorter, cores, progress)
            )
            if not np.isfinite(draws.b).all():
                raise SamplerFailure
        seconds += time.monotonic() - started
        extend, draws = draws.extend, replace(draws, extend=None)
        quantities = regression.reported(draws, plan.seed)
        figures = {name: summarise(values, interval, cores) for name, values in quantities.items()}
        found = _diagnose(shorter, draws, figures)
        if verdict.has_collapsed(draws, regression):
            found, warnings = (
                found.model_copy(update={"converged": False}),
                [verdict.SIGMA_COLLAPSED],
            )
            draws = replace(draws, readings=None)
            return Run(engine, shorter, draws, quantities, figures, found, warnings, seconds)
        if (longer := next_length(plan, length, found)) is not None:
            length = longer
        elif (
            extend
            and gibbs_can_mend(draws, regression)
            and (times := times_longer(shorter, found))
            # With a margin, since overrunning the deadline would lose these draws too.
            and time.time() + 2 * (times - 1) * seconds < deadline
        ):
            first_failure = first_failure or (found, shorter)
            plan = replace(plan, thin=plan.thin * times)
        else:
            break
        del draws, quantities
    warnings = verdict.sampling_warnings(found, shorter, draws, names)
    ran_on = (verdict.ran_on_notice(*first_failure, plan),) if first_failure else ()
    return Run(engine, shorter, draws, quantities, figures, found, warnings, seconds, ran_on)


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
) -> Run:
    """The last run. A deadline in the past allows only one."""
    seconds, retries = 0.0, list[Notice]()
    while True:
        phase = "resampling" if retries else "sampling"
        start, end = _MILESTONES[len(retries) : len(retries) + 2]
        budget.report(phase, start)
        progress = partial(_report_between, budget, phase, start, end)
        run = run_once(engine, regression, plan, interval, budget.cores, progress, budget.deadline)
        seconds += run.seconds
        if run.diagnostics.converged or engine == "gibbs" or end == _MILESTONES[-1]:
            break
        remedy = remedy_for(run.plan, run.draws, run.diagnostics, regression, bool(retries))
        # With a margin, since overrunning the deadline would lose this run too.
        if remedy is None or time.time() + 2 * remedy.cost * run.seconds > budget.deadline:
            break
        retries.append(
            verdict.retry_notice(run.diagnostics, run.plan, remedy.plan, remedy.why_gibbs)
        )
        engine = remedy.engine
        plan = replace(remedy.plan, draws=plan.draws, target_ess=plan.target_ess)
        del run
    return replace(run, seconds=seconds, retries=(*retries, *run.retries))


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
