"""What surrounds sampling, and how time and memory grow. For Linux."""

import ctypes
import re
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from benchmarks import print_table
from benchmarks.cases import heavy_tailed, problem
from groupr2.engines.base import Plan
from groupr2.fitting.regression import GaussianRegression
from groupr2.fitting.regression.gaussian import ENGINES
from groupr2.fitting.sampling import run_once
from groupr2.schemas.prior import PriorSpec, resolve
from groupr2.schemas.prior_check import PriorCheckOrder
from groupr2.stats.design import Design
from groupr2.stats.diagnostics import convergence
from groupr2.stats.posterior import posterior
from groupr2.stats.simulation import Population, simulate
from groupr2.stats.summaries import summarise
from tests.problems import make_prior, quiet
from tests.shared import shared_request
from worker.handlers import prior_check
from worker.handlers.base import Task
from worker.warm import warm_up


def seconds(function, repeats=3):
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(function):
    """How far a call raises the peak of resident memory, which counts Stan's and numba's too."""

    def peak():
        return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    function()
    return peak() - before


def checking(p, draws, prior):
    sizes = {f"g{g}": 10 for g in range(p // 10)}
    order = PriorCheckOrder(
        sizes=sizes,
        coding=None,
        prior=resolve(PriorSpec(**prior), sizes),
        draws=draws,
        seed=1,
        interval=0.95,
        warnings=[],
    )
    task = Task("prior_check", {"order": order.model_dump_json()}, lambda *_: None)
    return lambda: prior_check.run(task)


def prior_checks():
    for c, prior in ((0.5, heavy_tailed(0.5)), (1, {})):
        ours = seconds(checking(500, 20_000, prior), 5)
        gammas = seconds(lambda c=c: np.random.default_rng(1).gamma(c, size=(20_000, 500)), 5)
        yield (
            f"Prior check, p = 500, c_g = {c}, over its Gamma variates",
            f"{ours / gammas:.1f}×",
            f"{ours:.2f} s, {gammas:.2f} s",
        )
    base = megabytes(checking(500, 20_000, {}))
    for what, p, draws in (("p", 5000, 20_000), ("draws", 500, 200_000)):
        grown = megabytes(checking(p, draws, {}))
        yield (
            f"Its memory with ten times the {what}",
            f"{grown / base:.1f}×",
            f"{grown:.0f} MB, {base:.0f} MB",
        )


def after_sampling():
    design, prior = problem(shared_request("diamonds"))
    plan = Plan(4, 150, 1000, 1)
    draws = ENGINES["gibbs"](design.reduced, prior, plan, 1, quiet)
    b, sigma = draws.b.reshape(4000, -1), draws.sigma.reshape(4000, 1)

    def matrix():
        errors = (design.y.values - b @ design.x.values.T) / sigma
        return -(errors**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))

    def ours():
        rng = np.random.default_rng(1)
        quantities = posterior(design, prior.sizes, draws.b, draws.log_variances, draws.sigma, rng)
        for values in quantities.values():
            summarise(values, 0.95)
        GaussianRegression(design, prior).leave_one_out(draws, 1, 1)

    mine, theirs = seconds(ours), seconds(matrix)
    yield (
        "`diamonds`: summaries and LOO over one log-likelihood matrix",
        f"{mine / theirs:.1f}×",
        f"{mine:.1f} s, {theirs:.1f} s; peak {megabytes(ours):.0f} MB",
    )

    block = np.ascontiguousarray(draws.b.transpose(2, 0, 1))

    def arviz():
        (
            array_stats.rhat(block),
            array_stats.ess(block),
            array_stats.ess(block, method="tail", prob=(0.05, 0.95)),
        )

    mine, theirs = seconds(lambda: convergence(block)), seconds(arviz)
    yield (
        "R-hat and ESS over ArviZ's",
        f"{mine / theirs:.2f}×",
        f"{1e3 * mine:.0f} ms, {1e3 * theirs:.0f} ms",
    )


def cost(engine, n, p, plan):
    """Seconds for each iteration, and the peak memory of a fit from its design to its LOO."""
    data = simulate("distributed", Population(p), n, np.random.default_rng(1))
    prior, runs = make_prior([10] * (p // 10)), []

    def whole():
        design = Design(data.x, np.empty((n, 0)), data.y)
        run = run_once(engine, GaussianRegression(design, prior), plan, 0.95, 1, quiet)
        GaussianRegression(design, prior).leave_one_out(run.draws, 1, 1)
        runs.append(run.seconds)

    memory = megabytes(whole)
    return runs[0] / (plan.warmup + plan.draws), memory


def growth():
    for engine in ENGINES:
        # Loads each program, which would otherwise count against the smaller case.
        for shape in ((50_000, 20), (20, 50)):
            cost(engine, *shape, Plan(1, 10, 10, 1))
        for small, large, plan in (
            ((50_000, 20), (500_000, 20), Plan(1, 250, 1000, 1)),
            ((200, 500), (200, 5000), Plan(1, 150, 150, 1)),
        ):
            (time_before, memory_before), (time_after, memory_after) = (
                cost(engine, *shape, plan) for shape in (small, large)
            )
            name = "{}: {:,} × {:,} over {:,} × {:,}".format(engine, *large, *small)
            yield (
                f"{name}, an iteration",
                f"{time_after / time_before:.1f}×",
                f"{1e3 * time_after:.2f} ms, {1e3 * time_before:.2f} ms",
            )
            yield (
                f"{name}, memory",
                f"{memory_after / memory_before:.1f}×",
                f"{memory_after:.0f} MB, {memory_before:.0f} MB",
            )


if __name__ == "__main__":
    warm_up()
    print_table(
        ["What", "Ratio", "From"],
        (row for part in (prior_checks, after_sampling, growth) for row in part()),
    )
