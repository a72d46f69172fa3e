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
        else:
            flat = pm.Normal("flat", means, 1 / roots)
            if name == "negative_binomial":
                shape = pm.InverseGamma("shape", *glm.prior.shape)
                scale = pt.sqrt(pt.log1p(1 / glm.y_mean + 1 / shape))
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
        else:
            counts, frequencies = np.unique(y, return_counts=True)
            excess = eta + np.log(glm.size) - pt.log(shape)
            ways = pt.dot(frequencies, pt.gammaln(counts + shape) - pt.gammaln(shape))
            pm.Potential("y", ways + pt.sum(y * excess - (y + shape) * pt.softplus(excess)))
    return nutpie.compile_pymc_model(model)


def sample_peer(compiled, chains, seed, parameters=("sigma",)):
    """Draws of b, R² and the family's parameters side by side; the divergences; the CPU seconds."""
    start = time.process_time()
    trace = nutpie.sample(
        compiled, chains=chains, cores=1, seed=seed, target_accept=0.9, progress_bar=False
    )
    seconds = time.process_time() - start
    draws = np.dstack([trace.posterior[name].values for name in ("b", "r2", *parameters)])
    return draws, int(trace.sample_stats["diverging"].sum()), seconds
