"""NUTS on one of the two Stan programs, through either runtime."""

from dataclasses import replace

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, Runtime, Transitions
from groupr2.engines.gibbs.model import build
from groupr2.engines.gibbs.modes.survey import survey
from groupr2.engines.stan import on_cmdstan, on_stanli
from groupr2.engines.stan.concentrations import concentration_names, concentrations
from groupr2.engines.stan.data import prepare
from groupr2.engines.stan.inits import inits_near
from groupr2.engines.stan.runtime import PROGRAMS, SAMPLER_COLUMNS, StanInput, StanRuntime
from groupr2.stats.arrays import Floats, blocks
from groupr2.stats.design import Reduced
from groupr2.stats.prior import Prior


def sample(reduced: Reduced, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    found = survey(build(reduced, prior), reduced, prior, plan.seed)
    point = None if found.ordinary else found.points[0]
    program, data = prepare(reduced, prior, plan.program, point)
    rng = np.random.default_rng(plan.seed)
    # Both runtimes hold a seed in 32 bits, and callers' seeds are wider.
    plan = replace(plan, seed=int(rng.integers(2**31)))
    wanted = ["log_variances", "sigma"] + ["b"] * (program == "noncentered")
    wanted += concentration_names(prior)
    inits = (
        [] if point is None else [inits_near(point, data, prior, rng) for _ in range(plan.chains)]
    )
    given = StanInput(data, wanted, inits)
    run = choose_runtime(plan.runtime)(PROGRAMS / f"{program}.stan", given, plan, cores, progress)
    log_variances, sigma = run.variables["log_variances"], run.variables["sigma"]
    b = run.variables["b"] if "b" in wanted else _draw_b(reduced, log_variances, sigma, rng)
    transitions = Transitions(*(run.variables[name] for name in SAMPLER_COLUMNS))
    modes, missed = len(found.modes), found.missed(log_variances)
    between, within = concentrations(prior, run.variables)
    return Draws(
        b,
        log_variances,
        sigma,
        run.runtime,
        run.version,
        program,
        transitions,
        modes,
        missed,
        between=between,
        within=within,
    )


def choose_runtime(runtime: Runtime) -> StanRuntime:
    if runtime == "cmdstan" or (runtime == "auto" and on_cmdstan.installed()):
        return on_cmdstan.run
    return on_stanli.run


def _draw_b(
    reduced: Reduced, log_variances: Floats, sigma: Floats, rng: np.random.Generator
) -> Floats:
    p = reduced.x.shape[1]
    gram, xty = reduced.x.T @ reduced.x, reduced.y @ reduced.x
    scales = np.exp(log_variances.reshape(-1, p) / 2)
    # With precision A, A⁻¹(mean term + noise of covariance A) has covariance A⁻¹.
    noise = scales * (rng.standard_normal((sigma.size, len(reduced.y))) @ reduced.x)
    b = scales * xty + sigma.reshape(-1, 1) * (noise + rng.standard_normal(scales.shape))
    for part in blocks(len(b), p * p):
        precision = np.eye(p) + scales[part, :, None] * gram * scales[part, None, :]
        b[part] = scales[part] * np.linalg.solve(precision, b[part, :, None])[..., 0]
    return b.reshape(log_variances.shape)
