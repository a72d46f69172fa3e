"""NUTS on generalised.stan, in coordinates that a short Gibbs run suggests."""

from dataclasses import replace

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, Transitions
from groupr2.engines.gibbs.glm.likelihood import CODES
from groupr2.engines.gibbs.glm.modes import find_modes
from groupr2.engines.gibbs.glm.pilot import Pilot
from groupr2.engines.stan import choose_runtime
from groupr2.engines.stan.concentrations import concentration_names, concentrations
from groupr2.engines.stan.data import StanData, noncentered_data, prior_data
from groupr2.engines.stan.inits import inits_near
from groupr2.engines.stan.pilot import conditional
from groupr2.engines.stan.runtime import PROGRAMS, SAMPLER_COLUMNS, StanInput
from groupr2.stats.glm.model import Glm
from groupr2.stats.prior import Prior


def sample(glm: Glm, prior: Prior, plan: Plan, cores: int, progress: Progress) -> Draws:
    glm, rng = glm.merged(), np.random.default_rng(plan.seed)
    modes = find_modes(glm, prior, plan.seed)
    pilot = modes.pilots[0]
    data = glm_data(glm, prior, pilot)
    inits = [
        inits_near(pilot.log_variances[rng.integers(len(pilot.b))], data, prior, rng)
        for _ in range(plan.chains)
    ]
    for each in inits:
        del each["sigma_raw"]
        each |= {
            "alpha_raw": rng.uniform(-1, 1, data["k"]),
            "aux_raw": rng.uniform(-1, 1, data["aux_count"]),
        }
    wanted = ["log_variances", "b_and_alpha"] + ["log_aux"] * bool(data["aux_count"])
    given = StanInput(data, wanted + concentration_names(prior), inits)
    # Both runtimes hold a seed in 32 bits, and callers' seeds are wider.
    plan = replace(plan, seed=int(rng.integers(2**31)))
    run = choose_runtime(plan.runtime)(PROGRAMS / "generalised.stan", given, plan, cores, progress)
    log_variances = run.variables["log_variances"]
    b, alpha = np.split(run.variables["b_and_alpha"], [prior.p], axis=2)
    aux = {
        each.name: each.least + np.exp(run.variables["log_aux"][..., k])
        for k, each in enumerate(glm.family.auxiliary)
    }
    between, within = concentrations(prior, run.variables)
    draws = Draws(
        np.ascontiguousarray(b),
        log_variances,
        glm.scale(aux) * np.ones(b.shape[:2]),
        run.runtime,
        run.version,
        "noncentered",
        Transitions(*(run.variables[name] for name in SAMPLER_COLUMNS)),
        flat=pilot.target.surrogate.flat(b, alpha),
        aux=aux,
        between=between,
        within=within,
    )
    return modes.judged(draws, jumped=False)


def glm_data(glm: Glm, prior: Prior, pilot: Pilot) -> StanData:
    surrogate, likelihood, n = pilot.target.surrogate, pilot.target.likelihood, len(glm.y)
    totals, guess = pilot.totals, conditional(surrogate.reduced, pilot.typical(glm)[0])
    approximation = noncentered_data(surrogate.reduced, guess)
    log_aux = np.log(pilot.aux - likelihood.aux_least)
    means, roots = glm.flat_prior
    return (
        prior_data(surrogate.reduced, prior, guess)
        | {
            name: value
            for name, value in approximation.items()
            if name not in ("m", "weak_x", "weak_y")
        }
        | {
            "family": CODES[glm.family.name],
            "n": n,
            "binary": int(likelihood.binary),
            "events": (glm.y > 0).astype(int)[: n * likelihood.binary],
            "y": glm.y,
            "sizes_by_row": np.log(glm.size) if glm.family.response == "counts" else glm.size,
            "k": len(means),
            "directions": likelihood.directions[:, :n].T,
            "to_flat": np.hstack([-surrogate.shear, surrogate.whitening]),
            "alpha_centre": surrogate.alpha,
            "flat_mean": means,
            "flat_precision_root": roots,
            "pilot_scale": surrogate.scale,
            "fixed_scale": int(likelihood.fixed_scale > 0),
            "y_mean": abs(glm.y_mean),
            "distinct": len(likelihood.counts),
            "counts": likelihood.counts,
            "frequencies": likelihood.frequencies,
            "aux_count": log_aux.shape[1],
            "aux_shift": log_aux.mean(axis=0),
            "aux_scale": np.maximum(log_aux.std(axis=0), 1 / np.sqrt(2 * n)),
            "aux_prior": likelihood.aux_priors[-1] if glm.family.auxiliary else np.ones(2),
            "growth": 0.0 if glm.family.identity_link else _growth(pilot),
            "pilot_log_tau2": totals.mean(),
        }
    )


def _growth(pilot: Pilot) -> float:
    """The slope of η's log sum of squares on log τ², under the surrogate's weights.

    The intercept and the controls are stretched with the rest, so they count. Where the data pin
    them far from zero, as with a rare event, a stretch would put them on a narrow ridge with τ².
    """
    parts = np.hstack([pilot.b @ pilot.target.surrogate.reduced.x.T, pilot.alpha(slice(None))])
    covariance = np.cov(pilot.totals, np.log(np.vecdot(parts, parts) + 1e-300))
    return float(np.clip(covariance[0, 1] / max(covariance[0, 0], 1e-12), 0, 1))
