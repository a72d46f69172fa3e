"""NUTS on generalised.stan, in coordinates that a short Gibbs run suggests."""

from dataclasses import replace

import numpy as np

from groupr2.engines.base import Draws, Plan, Progress, Transitions
from groupr2.engines.gibbs.glm.likelihood import build_likelihood
from groupr2.engines.gibbs.glm.modes import find_modes
from groupr2.engines.gibbs.glm.pilot import Pilot
from groupr2.engines.stan import choose_runtime
from groupr2.engines.stan.concentrations import concentration_names, concentrations
from groupr2.engines.stan.data import StanData, noncentered_data, prior_data
from groupr2.engines.stan.inits import inits_near
from groupr2.engines.stan.pilot import conditional
from groupr2.engines.stan.runtime import PROGRAMS, SAMPLER_COLUMNS, StanInput
from groupr2.stats.arrays import Floats
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import Surrogate, linearise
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
            "level_raw": rng.uniform(-1, 1, glm.level_count),
        }
    wanted = ["log_variances", "b_and_alpha"] + ["log_aux"] * bool(data["aux_count"])
    wanted += ["effects"] * bool(glm.varying)
    given = StanInput(data, wanted + concentration_names(prior), inits)
    # Both runtimes hold a seed in 32 bits, and callers' seeds are wider.
    plan = replace(plan, seed=int(rng.integers(2**31)))
    run = choose_runtime(plan.runtime)(PROGRAMS / "generalised.stan", given, plan, cores, progress)
    log_variances = run.variables["log_variances"]
    b, flat = (
        run.variables["b_and_alpha"][..., : prior.p],
        run.variables["b_and_alpha"] @ data["to_flat"].T,
    )
    values = glm.family.constrained(run.variables.get("log_aux", b[..., :0]))
    if glm.family.baseline_sign:
        # From the program's split of the baseline's shift to that of `Glm.baseline`.
        shifts, sign = values - data["baseline_mean"], glm.family.baseline_sign
        flat[..., 0] += sign * (shifts.mean(axis=2) - shifts @ data["baseline_weights"])
        values = values - shifts.mean(axis=2, keepdims=True)
    aux = glm.family.named(values)
    scale = glm.scale(aux) * np.ones(b.shape[:2])
    if glm.varying:
        terms, flat = glm.varying.columns, np.concatenate([flat, run.variables["effects"]], axis=2)
        b[..., terms] = scale[..., None] * np.exp(log_variances[..., terms] / 2)
    between, within = concentrations(prior, run.variables)
    draws = Draws(
        np.ascontiguousarray(b),
        log_variances,
        scale,
        run.runtime,
        run.version,
        "noncentered",
        Transitions(*(run.variables[name] for name in SAMPLER_COLUMNS)),
        flat=flat,
        aux=aux,
        between=between,
        within=within,
    )
    return modes.judged(draws, jumped=False)


def glm_data(glm: Glm, prior: Prior, pilot: Pilot) -> StanData:
    surrogate, likelihood, n = pilot.target.surrogate, pilot.target.likelihood, len(glm.y)
    variances = pilot.typical(glm)[0]
    if glm.varying:
        given = glm.eta(pilot.b, pilot.flat), glm.family.named(pilot.aux)
        surrogate = linearise(glm, *given, level_variances=variances[glm.varying.columns])
        likelihood = build_likelihood(glm, surrogate, prior)
    totals, guess = pilot.totals, conditional(surrogate.reduced, variances)
    approximation = noncentered_data(surrogate.reduced, guess)
    log_aux, (means, roots) = glm.family.unconstrained(pilot.aux), glm.flat_prior
    aux_scale = np.maximum(log_aux.std(axis=0), 1 / np.sqrt(2 * likelihood.weights.sum()))
    binary, sign = likelihood.binary and glm.offset is None, glm.family.baseline_sign
    roots[0] *= not sign
    return (
        prior_data(surrogate.reduced, prior, guess)
        | {
            name: value
            for name, value in approximation.items()
            if name not in ("m", "weak_x", "weak_y")
        }
        | {
            "family": likelihood.family,
            "n": n,
            "binary": int(binary),
            "events": (glm.y > 0).astype(int)[: n * binary],
            "y": likelihood.y,
            "weights": likelihood.weights,
            "offsets": likelihood.origin[:n],
            "sizes_by_row": np.log(glm.size)
            if glm.family.response == "counts"
            else likelihood.size,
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
            "aux_scale": aux_scale,
            "aux_prior": likelihood.aux_priors[-1]
            if glm.family.auxiliary and not sign
            else np.ones(2),
            "growth": 0.0 if glm.family.identity_link or glm.varying or sign else _growth(pilot),
            "pilot_log_tau2": totals.mean(),
        }
        | _baseline_data(glm, pilot, aux_scale)
        | _levels_data(glm, pilot, surrogate, variances)
    )


def _baseline_data(glm: Glm, pilot: Pilot, scale: Floats) -> StanData:
    family, likelihood = glm.family, pilot.target.likelihood
    means = weights = spare = widths = np.zeros(len(scale))
    if family.baseline_sign:
        means, information = glm.baseline
        weights = np.diag(information) + 1
        weights, widths = weights / weights.sum(), widths.copy()
        widths[: len(likelihood.widths)] = likelihood.widths
        shift = (
            family.unconstrained(pilot.aux[-1] + 1) - family.unconstrained(pilot.aux[-1])
        ) / scale
        spare = shift / np.linalg.norm(shift)
    return {
        "baseline_sign": family.baseline_sign,
        "baseline_mean": means,
        "baseline_sd": glm.prior.intercept_sd,
        "positions": likelihood.positions + 1,
        "widths": widths,
        "baseline_weights": weights,
        "spare": spare,
    }


def _levels_data(glm: Glm, pilot: Pilot, surrogate: Surrogate, variances: Floats) -> StanData:
    layout, shape = pilot.target.layout, (-1, len(glm.y))
    columns = np.repeat(layout.columns, np.diff(layout.edges))
    pulls = np.zeros((0, len(variances) + glm.flat.shape[1] + 1))
    if surrogate.level_means is not None:
        spread = (1 + layout.information * variances[columns]) / np.sqrt(variances[columns])
        pulls = surrogate.scale * spread[:, None] * surrogate.level_means
    return {
        "term_count": len(layout.columns),
        "level_count": glm.level_count,
        "level_index": layout.level_of.reshape(shape) + 1,
        "level_values": layout.values.reshape(shape),
        "level_column": columns + 1,
        "level_information": layout.information,
        "level_shear": pulls[:, :-1],
        "level_pull": pulls[:, -1],
    }


def _growth(pilot: Pilot) -> float:
    """The slope of η's log sum of squares on log τ², under the surrogate's weights.

    The intercept and the controls are stretched with the rest, so they count. Where the data pin
    them far from zero, as with a rare event, a stretch would put them on a narrow ridge with τ².
    """
    parts = np.hstack([pilot.b @ pilot.target.surrogate.reduced.x.T, pilot.alpha(slice(None))])
    covariance = np.cov(pilot.totals, np.log(np.vecdot(parts, parts) + 1e-300))
    return float(np.clip(covariance[0, 1] / max(covariance[0, 0], 1e-12), 0, 1))
