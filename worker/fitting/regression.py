"""What is to be fitted, and the quantities that its draws are reported as."""

from dataclasses import dataclass

import numpy as np

from groupr2.coding.effects import against_baselines
from groupr2.schemas.coding import Coding
from groupr2.stats.design import Design
from groupr2.stats.posterior import NamedDraws, posterior
from groupr2.stats.prior import Prior
from worker.engines.base import Draws


@dataclass(frozen=True)
class Regression:
    design: Design
    prior: Prior
    # None for a design that no table was coded into, such as a study's.
    coding: Coding | None = None


def reported_draws(regression: Regression, draws: Draws, seed: int) -> NamedDraws:
    # A stream of its own: the engines use [seed] and [seed, chain].
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[1]))
    sizes = regression.prior.sizes
    named = posterior(regression.design, sizes, draws.b, draws.log_variances, draws.sigma, rng)
    return against_baselines(regression.coding, named) if regression.coding else named
