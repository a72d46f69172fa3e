"""Letting go of a fit's fixed concentrations, to see where the data take them.

One short chain goes on from the fit's last draw. If it mixes slowly it stays near where it began,
which errs towards saying nothing.
"""

from dataclasses import replace

import numpy as np

from groupr2.engines.base import Draws
from groupr2.engines.gibbs.chain import Kept, advance, new_chain, warm_up
from groupr2.engines.gibbs.concentrations import Concentrations, concentrations_of
from groupr2.engines.gibbs.glm.chain import run_chain
from groupr2.engines.gibbs.glm.pilot import Pilot
from groupr2.engines.gibbs.learning.given_shares import update_given_shares
from groupr2.engines.gibbs.learning.state import Learning, learnt_width
from groupr2.engines.gibbs.mix import Mix, joint_step_in_sweeps
from groupr2.engines.gibbs.model import Model, build
from groupr2.stats.arrays import Floats
from groupr2.stats.design import Reduced
from groupr2.stats.glm.model import Glm
from groupr2.stats.hyperprior import between_at, within_at
from groupr2.stats.prior import Prior

_SETTLING, _LENGTH = 60, 140
# A joint step that costs more sweeps than this is left out.
_DEAR = 6
# Calls of the walk given the shares; and draws of the fit to take a surrogate from.
_TO_THE_START, _FOR_SURROGATE = 30, 40


def released(reduced: Reduced, prior: Prior, fitted: Draws, rng: np.random.Generator) -> Floats:
    """Draws of a_G and each c_g under `prior`, which learns them."""
    model, logs, sigma = build(reduced, prior), fitted.log_variances[0, -1], fitted.sigma[0, -1]
    chain = new_chain(prior, logs, sigma, np.logaddexp.reduce(logs))
    chain.z[:] = fitted.b[0, -1] / sigma * np.exp(-np.maximum(logs, -600) / 2)
    chain = chain._replace(concentrations=_suiting(model, prior, chain.learning, logs, rng))
    mix = Mix(joint_step_in_sweeps(model) < _DEAR, 1)
    b, log_variances = np.empty((2, _LENGTH, prior.p))
    kept = Kept(b, log_variances, np.empty(_LENGTH), np.empty((_LENGTH, learnt_width(prior))))
    warm_up(model, chain, mix, 0, _SETTLING, _SETTLING, rng)
    advance(model, chain, mix, 0, _LENGTH, 1, kept, rng)
    return kept.concentrations


def released_in_family(glm: Glm, prior: Prior, fitted: Draws, rng: np.random.Generator) -> Floats:
    assert fitted.flat is not None
    some = 0, slice(None, None, max(1, fitted.b.shape[1] // _FOR_SURROGATE))
    aux = np.array([each[some] for each in fitted.aux.values()]).reshape(-1, len(fitted.b[some])).T
    aux = np.ascontiguousarray(aux)
    pilot = Pilot.around(
        glm.merged(), prior, fitted.b[some], fitted.flat[some], fitted.log_variances[some], aux
    )
    state, model = pilot.state(-1), pilot.target.model
    shapes = _suiting(model, prior, state.learning, state.log_variances, rng)
    state = state._replace(concentrations=shapes)
    return run_chain(pilot.target, state, _SETTLING, _LENGTH, 1, rng).concentrations


def _suiting(
    model: Model, prior: Prior, learning: Learning, logs: Floats, rng: np.random.Generator
) -> Concentrations:
    """Move `learning` to the concentrations that these variances were drawn under."""
    for _ in range(_TO_THE_START):
        update_given_shares(model, learning, logs, rng)
    between = between_at(learning.scalars["between"]) if prior.learnt.between else None
    within = within_at(prior.sizes, learning.within) if prior.learnt.within else None
    a, c = prior.concentrations(between, within)
    return concentrations_of(replace(prior, a=a, c=c))
