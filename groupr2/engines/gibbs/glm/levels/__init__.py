"""The steps that move the levels of varying terms, in time linear in the rows and the levels.

To every other step a term is one column, whose direction is its levels' effects as they now are.
Here `z` is those effects over sλ, and so standard normal under the prior.
"""

import math

import numpy as np

from groupr2.engines.gibbs.glm.layout import Layout, place
from groupr2.engines.gibbs.glm.levels.columns import move_with_columns
from groupr2.engines.gibbs.glm.levels.effects import move_term
from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import State
from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.vectors import dot
from groupr2.stats.compiled import compiled


@compiled
def move_levels(
    model: Model,
    likelihood: Likelihood,
    layout: Layout,
    state: State,
    rate: float,
    rng: np.random.Generator,
) -> None:
    z, edges = state.levels, layout.edges
    for term in range(len(layout.columns)):
        for level in range(edges[term], edges[term + 1]):
            z[level] *= state.z[layout.columns[term]]
    for term in range(len(layout.columns)):
        move_term(model, likelihood, layout, state, term, rate, rng)
    for block in range(len(layout.block_terms)):
        move_with_columns(likelihood, layout, state, block, rng)
    for term in range(len(layout.columns)):
        own = z[edges[term] : edges[term + 1]]
        state.z[layout.columns[term]] = length = math.sqrt(dot(own, own))
        for level in range(len(own)):
            own[level] /= length
    place(layout, z, likelihood.directions)
