"""A pass over the groups at fixed σ, in time linear in p. Everything is in units of σ."""

import math
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs import block as elimination
from groupr2.engines.gibbs.block import Block
from groupr2.engines.gibbs.concentrations import Concentrations
from groupr2.engines.gibbs.model import Model, log_add, log_rest, log_sum
from groupr2.engines.gibbs.proposals import (
    TOTAL,
    Proposals,
    adopt,
    eliminate_proposals,
    empty_proposals,
    log_likelihood,
)
from groupr2.engines.gibbs.variance import (
    Law,
    column_law,
    group_law,
    log_power_ratio,
    log_prior_ratio,
    propose,
    update_variance,
)
from groupr2.engines.gibbs.vectors import add_rows, add_to, dot, dots
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inlined, inner
from groupr2.stats.lanes import WIDTH
from groupr2.stats.vector_math import exp

# Proposals for the total of a group in parts. Whether a group is on or off is what mixes slowest.
_ATTEMPTS = 12
# A sum of variances whose log is above this has lost nothing to underflow.
_LEAST_LOG = -600.0


class _State(NamedTuple):
    log_variances: Floats
    variances: Floats  # as the sweep found them
    z: Floats
    b: Floats
    residual: Floats
    fit: Floats


@compiled
def sweep(
    model: Model,
    shapes: Concentrations,
    log_variances: Floats,
    z: Floats,
    residual: Floats,
    rng: np.random.Generator,
) -> None:
    """Update log λ², z = b / σλ and the residual in place."""
    edges, groups = model.group_edges, len(shapes.a)
    variances, b = np.empty((2, len(z)))
    for j in range(len(z)):
        scale = exp(log_variances[j] / 2)
        variances[j], b[j] = scale * scale, scale * z[j]
    state = _State(log_variances, variances, z, b, residual, np.empty(len(residual)))
    block, proposals, totals = elimination.empty_block(), empty_proposals(), np.empty(groups)
    for g in range(groups):
        first, last = edges[g], edges[g + 1]
        totals[g] = _log_total(variances[first:last], log_variances[first:last])
    total = log_sum(totals, -1)
    for g in range(groups):
        law = group_law(model, shapes, g, total, log_rest(totals, g, total), rng)
        totals[g] = _update_group(model, shapes, g, law, totals[g], state, block, proposals, rng)
        total = log_add(totals[g], law.others)


@inlined
def _update_group(
    model: Model,
    shapes: Concentrations,
    g: int,
    law: Law,
    log_group: float,
    state: _State,
    block: Block,
    proposals: Proposals,
    rng: np.random.Generator,
) -> float:
    """Update each λ², the group's log total (`log_group`, returned) and the coefficients."""
    first = model.group_edges[g]
    group = state.log_variances[first : model.group_edges[g + 1]]
    each = column_law(shapes, g, law, log_group, rng)
    for number in range(model.first_block[g], model.first_block[g + 1]):
        start = model.block_edges[number]
        size = model.block_edges[number + 1] - start
        # Later columns gain most from the elimination, so the order starts at a random one.
        turn = int(rng.random() * size)
        columns = model.columns[start : start + size]
        residual = state.residual[: model.block_heights[number]]
        dots(columns, residual, block.by_column)
        for i in range(size):
            j = _wrap(i + turn, size)
            block.b[i] = state.b[start + j]
            block.slope[i] = block.by_column[j]
            for k in range(i + 1):
                block.gram[i, k] = model.block_grams[number, j, _wrap(k + turn, size)]
            elimination.expose(block, i)
            place, variance = start - first + j, state.variances[start + j]
            variance, log_group = update_variance(
                each, group, place, log_group, variance, block.precision[i], block.pull[i], rng
            )
            elimination.eliminate(block, i, variance)
        if size == len(group):
            log_group = _rescale_whole(law, group, turn, block, proposals, rng)
        for i in range(size - 1, -1, -1):
            j = start + _wrap(i + turn, size)
            state.z[j], state.b[j] = elimination.draw(block, i, rng)
            block.by_column[j - start] = block.b[i] - state.b[j]
        add_rows(residual, block.by_column, columns)
    if model.first_block[g + 1] - model.first_block[g] > 1:
        log_group = _rescale_in_parts(model, first, law, group, state, rng)
    return log_group


@inlined
def _rescale_whole(
    law: Law, group: Floats, turn: int, block: Block, proposals: Proposals, rng: np.random.Generator
) -> float:
    """Move the total of a group that is one eliminated block, and leave it eliminated.

    The first proposal is a step from the present total and the others are draws from its Gamma, so
    none depends on whether an earlier one is taken.
    """
    size = len(group)
    log_group = current = _log_total(block.variance[:size], group)
    whole = math.exp(log_group)
    for i in range(size):
        if log_group > _LEAST_LOG:
            block.shares[i] = block.variance[i] / whole
        else:
            block.shares[i] = math.exp(group[_wrap(i + turn, size)] - log_group)
    gain = 0.0
    for k in range(WIDTH):
        proposals.log_totals[k], part = propose(law, 0 if k else 1, log_group, -math.inf, rng)
        proposals.sums[TOTAL, k], gain = math.exp(proposals.log_totals[k]), gain if k else part
    eliminate_proposals(proposals, block, size)
    likelihood, chosen = elimination.log_likelihood(block, size), -1
    for k in range(WIDTH):
        proposal, proposed_likelihood = (
            proposals.log_totals[k],
            log_likelihood(proposals, block, size, k),
        )
        gain = log_power_ratio(law, proposal, current, -math.inf) if k else gain
        if gain + proposed_likelihood - likelihood > -rng.standard_exponential():
            current, likelihood, chosen = proposal, proposed_likelihood, k
    if chosen >= 0:
        adopt(block, size, proposals, chosen)
        for i in range(size):
            group[i] += current - log_group
    return current


@inlined
def _log_total(variances: Floats, logs: Floats) -> float:
    """From the variances, unless they may have underflowed."""
    total = 0.0
    for i in range(len(variances)):
        total += variances[i]
    log_total = math.log(total)
    return log_total if log_total > _LEAST_LOG else log_sum(logs, -1)


@inner
def _rescale_in_parts(
    model: Model, first: int, law: Law, group: Floats, state: _State, rng: np.random.Generator
) -> float:
    """Move the total of a group too large to integrate out: with z held, then with b held.

    The first mixes when the data say little about the group, and the second when they say much.
    """
    z, b, fit = state.z[first:], state.b[first:], state.fit
    log_group = current = log_sum(group, -1)
    # The group's fitted values are √T_g times `fit`.
    fit[:] = 0.0
    z_squares = 0.0
    for j in range(len(group)):
        b[j] = math.exp((group[j] - log_group) / 2) * z[j]
        add_to(fit, b[j], model.columns[first + j])
        z_squares += z[j] ** 2
    root, fit_squares = math.exp(log_group / 2), dot(fit, fit)
    overlap = dot(fit, state.residual) + root * fit_squares
    for attempt in range(_ATTEMPTS):
        proposal, gain = propose(law, attempt, current, -math.inf, rng)
        proposed_root = math.exp(proposal / 2)
        gain += (proposed_root - root) * (overlap - (proposed_root + root) * fit_squares / 2)
        if gain > -rng.standard_exponential():
            current, root = proposal, proposed_root
    add_to(state.residual, math.exp(log_group / 2) - root, fit)

    half = len(group) / 2
    shift = 2.4 * rng.standard_normal() / math.sqrt(half + law.shape)
    gain = log_prior_ratio(law, current + shift, current, -math.inf)
    if not gain - half * shift - z_squares / 2 * math.expm1(-shift) > -rng.standard_exponential():
        shift = 0.0
    shrink = math.exp(-shift / 2)
    for j in range(len(group)):
        group[j] += current + shift - log_group
        z[j] *= shrink
        b[j] *= root
    return current + shift


@inner
def _wrap(position: int, size: int) -> int:
    return position - size if position >= size else position
