"""The same model in PyMC, sampled by nutpie."""

import time

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def _variances(prior):
    """λ², with Dirichlets as normalised Gammas."""
    group = np.repeat(np.arange(len(prior.sizes)), prior.sizes)
    r2 = pm.Beta("r2", prior.a1, prior.a2)
    between = pm.Gamma("between", prior.a, 1)
    within = pm.Gamma("within", prior.c[group], 1)
    sums = pt.inc_subtensor(pt.zeros(len(prior.sizes))[group], within)
    return r2 / (1 - r2) * (between / between.sum() / sums)[group] * within


def _coefficients(prior, scale):
    return pm.Deterministic("b", scale * pt.sqrt(_variances(prior)) * pm.Normal("z", shape=prior.p))


def compile_peer(reduced, prior):
    """Non-centred, on the reduced design that we use too."""
    with pm.Model() as model:
        sigma = pm.HalfStudentT("sigma", nu=prior.sigma_df, sigma=prior.sigma_scale)
        squares = pt.sum((reduced.y - pt.dot(reduced.x, _coefficients(prior, sigma))) ** 2)
        squares += reduced.rss
        pm.Potential("likelihood", -reduced.dof * pt.log(sigma) - squares / (2 * sigma**2))
    return nutpie.compile_pymc_model(model)


def compile_glm_peer(glm, prior):
    """Non-centred, with equal rows merged as ours are, and no work for terms that are constant."""
    glm, name = glm.merged(), glm.family.name
    y, (means, roots) = glm.y, glm.flat_prior
    with pm.Model() as model:
        if name == "student_t":
            scale = pm.HalfStudentT("sigma", nu=prior.sigma_df, sigma=prior.sigma_scale)
            flat = pm.Flat("flat", shape=len(means))
        elif glm.family.baseline_sign:
            # The baseline takes the intercept's place.
            controls = pm.Normal("flat", means[1:], 1 / roots[1:]) if len(means) > 1 else means[1:]
            flat, scale = pt.concatenate([np.zeros(1), controls]), float(glm.scale({}))
        else:
            flat = pm.Normal("flat", means, 1 / roots)
            if name == "negative_binomial":
                shape = pm.InverseGamma("shape", *glm.prior.shape)
                scale = pt.sqrt(pt.log1p(1 / glm.y_mean + 1 / shape))
            elif name == "gamma":
                shape = pm.InverseGamma("shape", *glm.prior.shape)
                scale = pt.sqrt(_trigamma(shape))
            else:
                scale = float(glm.scale({}))
        eta = pt.dot(glm.x, _coefficients(prior, scale)) + pt.dot(glm.flat, flat)
        if name == "student_t":
            nu = pm.Deterministic("nu", 1 + pt.exp(excess := pm.Flat("log_excess", initval=1.5)))
            pm.Potential("nu_prior", pm.logp(pm.Gamma.dist(*glm.prior.nu), nu) + excess)
            pm.StudentT("y", nu=nu, mu=eta, sigma=scale, observed=y)
        elif name == "binomial":
            pm.Potential("y", pt.sum(y * eta - glm.size * pt.softplus(eta)))
        elif name == "poisson":
            pm.Potential("y", pt.sum(y * eta - glm.size * pt.exp(eta)))
        elif name == "gamma":
            sizes, frequencies = np.unique(glm.size, return_counts=True)
            constant = shape * sizes * pt.log(shape * sizes) - pt.gammaln(shape * sizes)
            excess = np.log(y) - eta
            kernel = shape * pt.dot(glm.size, excess - pt.exp(excess))
            pm.Potential("y", pt.dot(frequencies, constant) + kernel)
        elif name == "ordinal":
            _ordinal(glm, eta)
        elif name == "survival":
            _survival(glm, eta)
        else:
            counts, frequencies = np.unique(y, return_counts=True)
            excess = eta + np.log(glm.size) - pt.log(shape)
            ways = pt.dot(frequencies, pt.gammaln(counts + shape) - pt.gammaln(shape))
            pm.Potential("y", ways + pt.sum(y * excess - (y + shape) * pt.softplus(excess)))
    return nutpie.compile_pymc_model(model)


def _trigamma(x):
    """PyTensor's own runs in Python, which would slow the peer."""
    far = x + 6
    series = (1 + (1 / 2 + (1 / 6 - (1 / 30 - 1 / (42 * far**2)) / far**2) / far) / far) / far
    return series + sum(1 / (x + k) ** 2 for k in range(6))


def _ordinal(glm, eta):
    first, ordered = glm.baseline[0], pm.distributions.transforms.ordered
    cutpoints = pm.Normal(
        "baseline", first, glm.prior.intercept_sd, transform=ordered, initval=first
    )
    ends = pt.concatenate([[-1e3], cutpoints, [1e3]])
    position = np.searchsorted(glm.family.scores, glm.y)
    tails = pt.softplus(eta - ends[position + 1]) + pt.softplus(ends[position] - eta)
    widths = pt.dot(np.bincount(position), pt.log1mexp(ends[:-1] - ends[1:]))
    pm.Potential("y", widths - pt.sum(tails))


def _survival(glm, eta):
    starts, logs = glm.family.starts, pm.Normal("baseline", glm.baseline[0], glm.prior.intercept_sd)
    at_risk = np.clip(glm.y[:, None] - starts, 0, np.diff(starts, append=np.inf))
    events = np.bincount(glm.family.piece(glm.y), glm.size, len(starts))
    expected = pt.dot(pt.exp(eta), pt.dot(at_risk, pt.exp(logs)))
    pm.Potential("y", pt.dot(events, logs) + pt.dot(glm.size, eta) - expected)


def sample_peer(compiled, chains, seed, parameters=("sigma",)):
    """Draws of b, R² and the family's parameters side by side; the divergences; the CPU seconds."""
    start = time.process_time()
    trace = nutpie.sample(
        compiled, chains=chains, cores=1, seed=seed, target_accept=0.9, progress_bar=False
    )
    seconds = time.process_time() - start
    draws = np.dstack([trace.posterior[name].values for name in ("b", "r2", *parameters)])
    return draws, int(trace.sample_stats["diverging"].sum()), seconds
