"""Compile, or load from the cache, all that a job would otherwise wait for.

`python -m worker.warm` does it ahead of time, CmdStan's executables included.
"""

import numpy as np

from groupr2.engines import cmdstan_install, gibbs
from groupr2.engines.base import Plan
from groupr2.engines.gibbs import glm
from groupr2.engines.stan import on_cmdstan
from groupr2.engines.stan.runtime import PROGRAMS
from groupr2.settings import Settings
from groupr2.stats.design import Design
from groupr2.stats.families import FAMILIES
from groupr2.stats.glm.model import FamilyPrior, Glm
from groupr2.stats.loo import integrated_loo
from groupr2.stats.prior import Prior
from worker.lifecycle.requirements import CMDSTAN_REMEDY


def warm_up() -> None:
    rng, p = np.random.default_rng(0), 6
    prior = Prior(1.0, 1.0, np.array([p]), np.ones(1), np.ones(1))
    # One wide and one tall. LOO goes first, since a Stan fit needs only that.
    for n in (5, 8):
        design = Design(rng.normal(size=(n, p)), np.empty((n, 0)), rng.normal(size=n))
        integrated_loo(design, np.zeros((2, p)), np.ones(2), prior.starts, 1)
    # Its survey of the modes compiles the rest.
    gibbs.sample(
        design.reduced, prior, Plan(chains=1, warmup=1, draws=1, seed=0), 1, lambda _: None
    )


def warm_up_families() -> None:
    """One family compiles them all."""
    rng, prior = np.random.default_rng(0), Prior(1.0, 1.0, np.array([2]), np.ones(1), np.ones(1))
    y = np.arange(8.0) % 2
    design = Design(rng.normal(size=(8, 2)), np.empty((8, 0)), y)
    model = Glm.of(FAMILIES["binomial"], design, y, np.ones(8), FamilyPrior())
    glm.sample(model, prior, Plan(chains=1, warmup=1, draws=1, seed=0), 1, lambda _: None)


def warm_up_all() -> None:
    warm_up()
    warm_up_families()


def _compile_for_cmdstan() -> None:
    """A CmdStan that is there or is required must work."""
    runtime = Settings().stan_runtime
    if runtime == "stanli" or (runtime == "auto" and cmdstan_install.location() is None):
        return
    if fault := cmdstan_install.fault():
        raise SystemExit(f"{fault} {CMDSTAN_REMEDY}")
    try:
        for program in PROGRAMS.glob("*.stan"):
            on_cmdstan.executable(program)
    except (ValueError, RuntimeError, OSError) as error:
        raise SystemExit(f"CmdStan cannot compile: {error}\n{CMDSTAN_REMEDY}") from None


if __name__ == "__main__":
    _compile_for_cmdstan()
    warm_up_all()
