"""The same model in PyMC, sampled by nutpie."""

import time

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def compile_peer(reduced, prior):
    """Non-centred, with Dirichlets as normalised Gammas, on the reduced design that we use too."""
    group = np.repeat(np.arange(len(prior.sizes)), prior.sizes)
    with pm.Model() as model:
        r2 = pm.Beta("r2", prior.a1, prior.a2)
        between = pm.Gamma("between", prior.a, 1)
        within = pm.Gamma("within", prior.c[group], 1)
        sums = pt.inc_subtensor(pt.zeros(len(prior.sizes))[group], within)
        variances = r2 / (1 - r2) * (between / between.sum() / sums)[group] * within
        sigma = pm.HalfStudentT("sigma", nu=prior.sigma_df, sigma=prior.sigma_scale)
        b = pm.Deterministic("b", sigma * pt.sqrt(variances) * pm.Normal("z", shape=prior.p))
        squares = pt.sum((reduced.y - pt.dot(reduced.x, b)) ** 2) + reduced.rss
        pm.Potential("likelihood", -reduced.dof * pt.log(sigma) - squares / (2 * sigma**2))
    return nutpie.compile_pymc_model(model)


def sample_peer(compiled, chains, seed):
    """Draws of b, R² and σ side by side, the divergences, and the CPU seconds spent."""
    start = time.process_time()
    trace = nutpie.sample(
        compiled, chains=chains, cores=1, seed=seed, target_accept=0.9, progress_bar=False
    )
    seconds = time.process_time() - start
    draws = np.dstack([trace.posterior[name].values for name in ("b", "r2", "sigma")])
    return draws, int(trace.sample_stats["diverging"].sum()), seconds
