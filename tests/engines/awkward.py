"""Tables that are ordinary, and hard for a sampler of the families."""

import numpy as np
from scipy.special import expit

from groupr2.fitting.regression import regression_in
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior
from groupr2.stats.observed import Observed
from tests.engines.glm_problems import NAMES, law
from tests.problems import make_prior


def regression(name, x, y, size=1.0, controls=None, prior=None):
    (n, p), y = x.shape, np.asarray(y, float)
    design = Design(x, np.empty((n, 0)) if controls is None else controls, y)
    prior = prior or make_prior([p // 2, p - p // 2], a=0.5, c=0.5, a1=1, a2=0.5)
    return regression_in(
        FAMILIES[name], design, Observed(y, size * np.ones(n)), (prior, FamilyPrior())
    )


def tables():
    """By name, the arguments of `regression`."""
    rng, n = np.random.default_rng(3), 120
    x, tall, wide = (rng.normal(size=shape) for shape in [(n, 4), (1000, 4), (15, 120)])
    eta, level = 0.8 * x[:, 0] - 0.4 * x[:, 3], np.arange(n) % 4
    exposure, indicators = 10 ** rng.uniform(-3, 3, n), np.eye(4)[level]
    found = {
        "an event rate of 1%": ("binomial", tall, rng.random(1000) < expit(tall[:, 0] - 5)),
        "trials of 10,000": ("binomial", x, rng.binomial(10**4, expit(eta)), 1e4),
        "a separating control": ("binomial", x[:, 1:], x[:, 0] > 0, 1.0, x[:, :1]),
        "a separating column": ("binomial", x, x[:, 0] > 0),
        "underdispersed": ("negative_binomial", x, rng.binomial(10, expit(eta / 3 + 1))),
        "wild outliers": ("student_t", x, eta + rng.standard_cauchy(n) + 1e6 * (np.arange(n) < 2)),
        "a nearly exact fit": ("student_t", x, eta + 1e-5 * rng.standard_t(3, n)),
        "a nearly exact fit but for outliers": (
            "student_t",
            x,
            eta + rng.normal(size=n) * np.where(np.arange(n) < 6, 5, 1e-4),
        ),
    }
    for name in NAMES:

        def draw(eta, size=1.0, name=name):
            aux = {"sigma": 1, "nu": 4, "shape": 3}
            return law(name, eta, size * np.ones(len(eta)), aux).rvs(random_state=rng)

        sparse = make_prior([4, 16], a=0.1, c=0.05)
        found[f"{name}, 5 rows"] = name, x[:5], [0, 1, 1, 0, 1 if name == "binomial" else 7]
        found[f"{name}, p ≫ n"] = name, wide, draw(1.5 * wide[:, 0])
        found[f"{name}, sparse"] = (
            name,
            np.hstack([x, wide.T, x[:, :1] ** 2]),
            draw(eta),
            1.0,
            None,
            sparse,
        )
        found[f"{name}, every indicator"] = name, indicators, draw(level - 1.5)
        if name != "student_t":
            found[f"{name}, one event"] = name, x, np.arange(n) == 7
            found[f"{name}, a level with no events"] = (
                name,
                indicators[:, 1:],
                draw(eta) * (level < 3),
            )
        if FAMILIES[name].size_field == "exposure":
            found[f"{name}, millions"] = name, x, draw(15 + eta)
            found[f"{name}, six decades of exposure"] = name, x, draw(eta, exposure), exposure
    found["poisson, overdispersed millions"] = "poisson", *found["negative_binomial, millions"][1:]
    return found
