"""A pass over the groups at fixed σ, in time linear in p. Everything is in units of σ."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from worker.engines.gibbs import block as elimination
from worker.engines.gibbs.block import Block
from worker.engines.gibbs.model import Model, log_add, log_rest, log_sum
from worker.engines.gibbs.variance import (
    Law,
    column_law,
    group_law,
    log_prior_ratio,
    propose,
    update_variance,
)
from worker.engines.gibbs.vectors import add_to, dot

# Proposals for a group's total. Whether a group is on or off is what mixes slowest.
_ATTEMPTS = 4


class _State(NamedTuple):
    log_variances: Floats
    z: Floats
    b: Floats
    residual: Floats
    fit: Floats


@compiled
def sweep(
    model: Model,
    log_variances: Floats,
    z: Floats,
    residual: Floats,
    rng: np.random.Generator,
) -> None:
    """Update log λ², z = b / σλ and the residual in place."""
    edges, groups = model.group_edges, len(model.a)
    b = np.exp(log_variances / 2) * z
    state = _State(log_variances, z, b, residual, np.empty(len(residual)))
    block, totals = elimination.empty_block(), np.empty(groups)
    for g in range(groups):
        totals[g] = log_sum(log_variances[edges[g] : edges[g + 1]], -1)
    total = log_sum(totals, -1)
    for g in range(groups):
        law = group_law(model, g, total, log_rest(totals, g, total), rng)
        totals[g] = _update_group(model, g, law, totals[g], state, block, rng)
        total = log_add(totals[g], law.others)


@inner
def _update_group(
    model: Model,
    g: int,
    law: Law,
    own: float,
    state: _State,
    block: Block,
    rng: np.random.Generator,
) -> float:
    """Update each λ², the group's log total (`own`, returned) and the coefficients."""
    first = model.group_edges[g]
    group = state.log_variances[first : model.group_edges[g + 1]]
    each = column_law(model, g, law, own, rng)
    for number in range(model.first_block[g], model.first_block[g + 1]):
        start = model.block_edges[number]
        size = model.block_edges[number + 1] - start
        # Later columns gain most from the elimination, so the order starts at a random one.
        turn = int(rng.random() * size)
        for i in range(size):
            j = _wrap(i + turn, size)
            block.b[i] = state.b[start + j]
            block.slope[i] = dot(model.columns[start + j], state.residual)
            for k in range(i + 1):
                block.gram[i, k] = model.block_grams[number, j, _wrap(k + turn, size)]
            elimination.expose(block, i)
            variance, own = update_variance(
                each, group, start - first + j, own, block.precision[i], block.pull[i], rng
            )
            elimination.eliminate(block, i, variance)
        if size == len(group):
            own = _rescale_whole(law, group, turn, block, rng)
        for i in range(size - 1, -1, -1):
            j = start + _wrap(i + turn, size)
            state.z[j], state.b[j] = elimination.draw(block, i, rng)
            add_to(state.residual, block.b[i] - state.b[j], model.columns[j])
    if model.first_block[g + 1] - model.first_block[g] > 1:
        own = _rescale_in_parts(model, first, law, group, state, rng)
    return own


@inner
def _rescale_whole(
    law: Law, group: Floats, turn: int, block: Block, rng: np.random.Generator
) -> float:
    """Move the total of a group that is one eliminated block, and leave it eliminated."""
    size = len(group)
    own = current = log_sum(group, -1)
    for i in range(size):
        block.shares[i] = math.exp(group[_wrap(i + turn, size)] - own)
    likelihood, stale = elimination.log_likelihood(block, size), False
    for attempt in range(_ATTEMPTS):
        rival, gain = propose(law, attempt, current, -math.inf, rng)
        elimination.eliminate_all(block, size, math.exp(rival))
        rival_likelihood = elimination.log_likelihood(block, size)
        stale = not gain + rival_likelihood - likelihood > -rng.standard_exponential()
        if not stale:
            current, likelihood = rival, rival_likelihood
    if stale:
        elimination.eliminate_all(block, size, math.exp(current))
    for i in range(size):
        group[i] += current - own
    return current


@inner
def _rescale_in_parts(
    model: Model, first: int, law: Law, group: Floats, state: _State, rng: np.random.Generator
) -> float:
    """Move the total of a group too large to integrate out: with z held, then with b held.

    The first mixes when the data say little about the group, and the second when they say much.
    """
    z, b, fit = state.z[first:], state.b[first:], state.fit
    own = current = log_sum(group, -1)
    # The group's fitted values are √T_g times `fit`.
    fit[:] = 0.0
    z_squares = 0.0
    for j in range(len(group)):
        b[j] = math.exp((group[j] - own) / 2) * z[j]
        add_to(fit, b[j], model.columns[first + j])
        z_squares += z[j] ** 2
    root, fit_squares = math.exp(own / 2), dot(fit, fit)
    overlap = dot(fit, state.residual) + root * fit_squares
    for attempt in range(3 * _ATTEMPTS):
        rival, gain = propose(law, attempt, current, -math.inf, rng)
        rival_root = math.exp(rival / 2)
        gain += (rival_root - root) * (overlap - (rival_root + root) * fit_squares / 2)
        if gain > -rng.standard_exponential():
            current, root = rival, rival_root
    add_to(state.residual, math.exp(own / 2) - root, fit)

    half = len(group) / 2
    shift = 2.4 * rng.standard_normal() / math.sqrt(half + law.shape)
    gain = log_prior_ratio(law, current + shift, current, -math.inf)
    if not gain - half * shift - z_squares / 2 * math.expm1(-shift) > -rng.standard_exponential():
        shift = 0.0
    shrink = math.exp(-shift / 2)
    for j in range(len(group)):
        group[j] += current + shift - own
        z[j] *= shrink
        b[j] *= root
    return current + shift


@inner
def _wrap(position: int, size: int) -> int:
    return position - size if position >= size else position
