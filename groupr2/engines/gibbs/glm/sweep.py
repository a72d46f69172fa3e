"""A pass over the columns and the groups, in time linear in n·p. Coefficients are in units of s."""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import State, accept, attempt
from groupr2.engines.gibbs.model import Model, log_add, log_rest, log_sum
from groupr2.engines.gibbs.variance import Law, column_law, group_law, log_prior_ratio, propose
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner


@compiled
def sweep(
    model: Model, likelihood: Likelihood, state: State, pinned: Floats, rng: np.random.Generator
) -> Floats:
    """Update each λ² and each group's total. Returns the shrunk columns' part of η.

    `pinned` marks varying terms, and the columns that the data hold so far from zero that no leap
    would switch them off.
    """
    edges, logs, groups = model.group_edges, state.log_variances, len(model.group_edges) - 1
    totals, whole = np.empty(groups), np.zeros(len(likelihood.origin))
    fit = np.empty(len(whole))
    for g in range(groups):
        totals[g] = log_sum(logs[edges[g] : edges[g + 1]], -1)
    total = log_sum(totals, -1)
    for g in range(groups):
        law, group = (
            group_law(model, state.concentrations, g, total, log_rest(totals, g, total), rng),
            logs[edges[g] : edges[g + 1]],
        )
        _update_columns(model, g, law, totals[g], likelihood, state, pinned, rng)
        multiple = _rescale_holding_z(law, edges[g], len(group), likelihood, state, fit, rng)
        add_to(whole, multiple, fit)
        own = slice(edges[g], edges[g + 1])
        _rescale_holding_b(law, -math.inf, group, state.z[own], likelihood.more_halves[own], rng)
        totals[g] = log_sum(group, -1)
        total = log_add(totals[g], law.others)
    return whole


@inner
def _update_columns(
    model: Model,
    g: int,
    law: Law,
    log_total: float,
    likelihood: Likelihood,
    state: State,
    pinned: Floats,
    rng: np.random.Generator,
) -> None:
    first, last, logs = model.group_edges[g], model.group_edges[g + 1], state.log_variances
    each = column_law(state.concentrations, g, law, log_total, rng)
    powers = each.group_power + each.total_power > 0
    for j in range(first, last):
        rest = log_rest(logs[first:last], j - first, log_total) if powers else 0.0
        if not pinned[j]:
            _leap(model, each, rest, j, likelihood, state, rng)
        own = slice(j, j + 1)
        _rescale_holding_b(each, rest, logs[own], state.z[own], likelihood.more_halves[own], rng)
        if powers:
            log_total = log_add(logs[j], rest)


@inner
def _leap(
    model: Model,
    law: Law,
    rest: float,
    j: int,
    likelihood: Likelihood,
    state: State,
    rng: np.random.Generator,
) -> None:
    """Move one λ² with its coefficient integrated out, as far as the surrogate can tell.

    The surrogate, at the slope here, screens the proposal and draws its coefficient. Only then is
    the likelihood worked out, and the move corrected by it (Christen and Fox, 2005).
    """
    now, direction, precision = state.scalars[0], likelihood.directions[j], model.squares[j]
    current = state.log_variances[j]
    proposal, prior_gain = propose(law, int(3 * rng.random()), current, rest, rng)
    variance, proposed_variance = math.exp(current), math.exp(proposal)
    b = math.sqrt(variance) * state.z[j]
    pull = now.scale * dot(direction, state.slopes[now.side]) + precision * b
    spread, proposed_spread = 1 + variance * precision, 1 + proposed_variance * precision
    posterior, proposed_posterior = variance / spread, proposed_variance / proposed_spread
    base = prior_gain - math.log(proposed_spread / spread) / 2
    there = base + pull**2 * (proposed_posterior - posterior) / 2
    if not there > -rng.standard_exponential():
        return
    z = math.sqrt(proposed_variance) * pull / proposed_spread + rng.standard_normal() / math.sqrt(
        proposed_spread
    )
    proposed_b = math.sqrt(proposed_variance) * z
    reached = attempt(likelihood, state, now.scale * (proposed_b - b), direction)
    back_pull = now.scale * dot(direction, state.slopes[1 - now.side]) + precision * proposed_b
    back = -base - back_pull**2 * (proposed_posterior - posterior) / 2
    gain = base + reached - now.log_likelihood + min(back, 0.0) - min(there, 0.0)
    gain += back_pull * (b - back_pull * posterior / 2) - pull * (
        proposed_b - pull * proposed_posterior / 2
    )
    if gain + precision * (proposed_b**2 - b**2) / 2 > -rng.standard_exponential():
        state.log_variances[j], state.z[j] = proposal, z
        accept(state, reached)


@inner
def _rescale_holding_b(
    law: Law, rest: float, logs: Floats, z: Floats, more_halves: Floats, rng: np.random.Generator
) -> None:
    """Move the total of these variances. It mixes when the data say much, at no cost."""
    log_total, half, squares, moved = log_sum(logs, -1), len(logs) / 2, dot(z, z), 0.0
    for j in range(len(logs)):
        half += more_halves[j]
    for _ in range(2):
        shift = 2.4 * rng.standard_normal() / math.sqrt(half + law.shape)
        gain = (
            log_prior_ratio(law, log_total + moved + shift, log_total + moved, rest) - half * shift
        )
        if gain - squares / 2 * math.expm1(-shift) > -rng.standard_exponential():
            moved, squares = moved + shift, squares * math.exp(-shift)
    shrink = math.exp(-moved / 2)
    for j in range(len(logs)):
        logs[j] += moved
        z[j] *= shrink


@inner
def _rescale_holding_z(
    law: Law,
    first: int,
    size: int,
    likelihood: Likelihood,
    state: State,
    fit: Floats,
    rng: np.random.Generator,
) -> float:
    """Move a group's total and its coefficients with it, which mixes when the data say little.

    Returns the multiple of `fit` that is then the group's part of η.
    """
    now, group = state.scalars[0], state.log_variances[first : first + size]
    log_total = log_sum(group, -1)
    current = log_total
    fit[:] = 0.0
    for j in range(size):
        share = group[j] - log_total
        if share > -120:
            add_to(
                fit,
                now.scale * math.exp(share / 2) * state.z[first + j],
                likelihood.directions[first + j],
            )
    for number in range(2 if size > 1 else 0):
        proposal, gain = propose(law, number, current, -math.inf, rng)
        reached = attempt(likelihood, state, math.exp(proposal / 2) - math.exp(current / 2), fit)
        if gain + reached - now.log_likelihood > -rng.standard_exponential():
            current = proposal
            accept(state, reached)
    for j in range(size):
        group[j] += current - log_total
    return math.exp(current / 2)
