"""Moving the intercept and some columns, while a term's levels make up for them.

With the levels held, a column that is constant within them could hardly move at all.
"""

import math

import numpy as np

from groupr2.engines.gibbs.glm.layout import Layout
from groupr2.engines.gibbs.glm.levels.effects import sd_at, stride
from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import State, accept, attempt
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats import lapack
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled


@compiled
def move_with_columns(
    likelihood: Likelihood, layout: Layout, state: State, block: int, rng: np.random.Generator
) -> None:
    now, term, logs = state.scalars[0], layout.block_terms[block], state.log_variances
    members = layout.members[layout.block_edges[block] : layout.block_edges[block + 1]]
    first, last, m = layout.edges[term], layout.edges[term + 1], len(members)
    sd, z = sd_at(logs[layout.columns[term]]), state.levels[first:last]
    scales, falls, rooted = np.ones(m), np.empty((m, len(z))), np.empty((len(z), m))
    for a in range(m):
        scales[a] = sd_at(logs[members[a]]) if members[a] < len(logs) else 1.0
    for k in range(len(z)):
        narrowing = 1 / math.sqrt(1 + layout.information[first + k] * sd**2)
        for a in range(m):
            rooted[k, a] = scales[a] * layout.shared[members[a], first + k] * sd * narrowing
            # Of the level's z, for a rise of 1 in the member's.
            falls[a, k] = rooted[k, a] * narrowing
    factor = np.zeros((m, m))
    lapack.gram(rooted, factor)
    for a in range(m):
        for c in range(a, m):
            # With a margin, so that rounding cannot leave it indefinite.
            whole = scales[a] * scales[c] * layout.grams[block, a, c] * (1 + 1e-11 * (a == c))
            factor[a, c] = whole - factor[a, c] + (a == c and members[a] < len(logs))
    if not lapack.cholesky(factor):
        return

    own, part, normals = np.zeros(m), stride(rng), rng.standard_normal(m)
    for a in range(m):
        own[a] = state.z[members[a]] if members[a] < len(logs) else 0.0
    given, width = (members, scales, falls, factor), part * (2 - part)
    whitened = part * _pull(likelihood, layout, state, term, now.side, given, own, z)
    add_to(whitened, math.sqrt(width), normals)
    step = whitened.copy()
    lapack.solve(factor, step, False)
    change, new_own, new_z = np.zeros(len(likelihood.origin)), own.copy(), z.copy()
    for a in range(m):
        add_to(change, scales[a] * step[a], likelihood.directions[members[a]])
        add_to(new_z, -step[a], falls[a])
        new_own[a] += step[a] if members[a] < len(logs) else 0.0
    index, values = layout.level_of[term], layout.values[term]
    for i in range(len(index)):
        change[i] += sd * (new_z[index[i] - first] - z[index[i] - first]) * values[i]
    reached = attempt(likelihood, state, now.scale, change)
    add_to(
        whitened, part, _pull(likelihood, layout, state, term, 1 - now.side, given, new_own, new_z)
    )
    squares = dot(own, own) + dot(z, z) - dot(new_own, new_own) - dot(new_z, new_z)
    gain = (squares + dot(normals, normals) - dot(whitened, whitened) / width) / 2
    if gain + reached - now.log_likelihood > -rng.standard_exponential():
        for a in range(m):
            state.z[members[a]] += step[a]
        for k in range(len(z)):
            z[k] = new_z[k]
        accept(state, reached)


@compiled
def _pull(
    likelihood: Likelihood,
    layout: Layout,
    state: State,
    term: int,
    side: int,
    given: tuple[Ints, Floats, Floats, Floats],
    own: Floats,
    z: Floats,
) -> Floats:
    """The log posterior's slope along each member's line, whitened by the factor."""
    (members, scales, falls, factor), slope = given, state.slopes[side]
    scale, sd = state.scalars[0].scale, sd_at(state.log_variances[layout.columns[term]])
    index, values, by_level = layout.level_of[term], layout.values[term], -z
    for i in range(len(index)):
        by_level[index[i] - layout.edges[term]] += scale * sd * values[i] * slope[i]
    found = np.empty(len(members))
    for a in range(len(members)):
        found[a] = scale * scales[a] * dot(likelihood.directions[members[a]], slope)
        found[a] -= own[a] + dot(falls[a], by_level)
    lapack.solve(factor, found, True)
    return found
