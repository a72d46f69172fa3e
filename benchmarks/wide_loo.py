"""LOO on the wide public tables outside the Gaussian, and against refits on two of them."""

import time
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from benchmarks import print_table
from benchmarks.cases import family_regression
from groupr2.engines.base import Plan
from groupr2.engines.gibbs.glm import sample
from groupr2.stats.glm.loo import leave_one_out
from worker.warm import warm_up_all

BINARY = "colon mirna_cervical mirna_colorectal parkinsons_speech methylation_farkas p53_pathways"
TABLES = dict.fromkeys(BINARY.split(), "binomial") | {"sorlie": "survival"}
REFITTED, PLAN = ("colon", "mirna_cervical"), Plan(chains=4, warmup=150, draws=1000, seed=1)


def drawn(glm, prior, plan):
    draws = sample(glm, prior, plan, 1, lambda _: None)
    arrays = [
        each.reshape(-1, each.shape[2]) for each in (draws.b, draws.flat, draws.log_variances)
    ]
    return *arrays, {name: each.ravel() for name, each in draws.aux.items()}


def refitted(glm, prior):
    """The ELPD, and its Monte Carlo error from the spread between chains."""
    total = variance = 0
    for row in range(len(glm.y)):
        others, own = glm.take(np.arange(len(glm.y)) != row), glm.take([row])
        b, flat, _, aux = drawn(others, prior, replace(PLAN, draws=250, seed=row))
        by_chain = own.log_likelihood(own.eta(b, flat), aux).reshape(PLAN.chains, -1)
        means = np.exp(by_chain).mean(axis=1)
        total += logsumexp(by_chain) - np.log(by_chain.size)
        variance += np.var(means / means.mean(), ddof=1) / PLAN.chains
    return f"{total:.2f} ± {np.sqrt(variance):.2f}"


def row(name, family):
    regression = family_regression(name, family)
    glm, prior = regression.glm, regression.prior
    draws, start = drawn(glm, prior, PLAN), time.process_time()
    loo = leave_one_out(glm, *draws, seed=1, cores=1)
    figures = (
        f"{time.process_time() - start:.1f}",
        np.sum(loo.pareto_k > 0.7),
        f"{loo.elpd.sum():.2f}",
    )
    shape = "{} × {:,}".format(*glm.x.shape)
    return f"`{name}`", shape, *figures, refitted(glm, prior) if name in REFITTED else ""


if __name__ == "__main__":
    warm_up_all()
    heads = ["Table", "Rows × columns", "LOO's CPU s", "Unreliable rows", "ELPD", "By refits"]
    print_table(heads, (row(*each) for each in TABLES.items()))
