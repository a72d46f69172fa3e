"""Moving one term's levels, and its variance with them integrated out, as the surrogate tells.

The levels of a term that is nested in it follow, and make up for the move as they are expected to.
Otherwise a school could move only as far as its classes, held still, would let it.
"""

import math
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs.glm.layout import Layout
from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import State, accept, adapt, attempt
from groupr2.engines.gibbs.model import Model, log_rest, log_sum
from groupr2.engines.gibbs.variance import Law, column_law, group_law, log_prior_ratio, propose
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled, inlined, inner

_ATTEMPTS, _BEST_ACCEPTANCE = 3, 0.44


class Lines(NamedTuple):
    """For each of a term's levels, counted from its first: the line along which it moves by s."""

    # By row: its level, and the change in its η over s.
    level_of: Ints
    rows: Floats
    # By level of the nested term: the level that it follows, and the fall in its z.
    parents: Ints
    falls: Floats
    # The two terms' z, and the information along each line.
    z: Floats
    nested_z: Floats
    information: Floats
    # Room for a change of η.
    change: Floats


@compiled
def move_term(
    model: Model,
    likelihood: Likelihood,
    layout: Layout,
    state: State,
    term: int,
    rate: float,
    rng: np.random.Generator,
) -> None:
    lines = _lines(layout, state, term, rng)
    _move_effects(likelihood, state, lines, sd_at(state.log_variances[layout.columns[term]]), rng)
    _move_variance(model, likelihood, layout, state, lines, term, rate, rng)


@inlined
def sd_at(log_variance: float) -> float:
    """λ, as `multipliers` has it."""
    return math.exp(log_variance / 2) if log_variance > -120 else 0.0


@inlined
def stride(rng: np.random.Generator) -> float:
    """The share of Newton's step that a proposal takes. Whole steps can stick in a steep tail."""
    return 1.0 if rng.random() < 0.6 else math.exp(-3 * rng.random())


@compiled
def _lines(layout: Layout, state: State, term: int, rng: np.random.Generator) -> Lines:
    first, last = layout.edges[term], layout.edges[term + 1]
    index, rows = layout.level_of[term] - first, layout.values[term].copy()
    information, change = layout.information[first:last].copy(), np.zeros(state.etas.shape[1])
    z, choices = state.levels[first:last], layout.first_pair[term + 1] - layout.first_pair[term]
    if not choices:
        return Lines(index, rows, index[:0], rows[:0], z, z[:0], information, change)
    pair = layout.first_pair[term] + int(choices * rng.random())
    other = layout.nested[pair, 1]
    start, end = layout.edges[other], layout.edges[other + 1]
    sd, crossed = sd_at(state.log_variances[layout.columns[other]]), layout.crossed[pair, start:end]
    parents, falls = layout.parents[pair, start:end] - first, np.empty(end - start)
    for k in range(len(falls)):
        falls[k] = crossed[k] * sd / (1 + layout.information[start + k] * sd**2)
        information[parents[k]] = max(information[parents[k]] - falls[k] * sd * crossed[k], 0.0)
    for i in range(len(rows)):
        rows[i] -= sd * falls[layout.level_of[other, i] - start] * layout.values[other, i]
    return Lines(index, rows, parents, falls, z, state.levels[start:end], information, change)


@inner
def _try(likelihood: Likelihood, state: State, lines: Lines, moves: Floats) -> float:
    """The log likelihood after these moves, whose η becomes the trial."""
    for i in range(len(lines.level_of)):
        lines.change[i] = moves[lines.level_of[i]] * lines.rows[i]
    return attempt(likelihood, state, state.scalars[0].scale, lines.change)


@compiled
def _by_line(state: State, lines: Lines, moves: Floats) -> tuple[Floats, Floats]:
    """Of the trial that these moves made: each line's log density and its slope, with the nested
    levels' prior but not the level's own."""
    now, heights, slopes = state.scalars[0], np.zeros(len(moves)), np.zeros(len(moves))
    slope = state.slopes[1 - now.side]
    for i in range(len(lines.level_of)):
        heights[lines.level_of[i]] += state.densities[i]
        slopes[lines.level_of[i]] += now.scale * lines.rows[i] * slope[i]
    for k in range(len(lines.parents)):
        z = lines.nested_z[k] - lines.falls[k] * moves[lines.parents[k]]
        heights[lines.parents[k]] -= z**2 / 2
        slopes[lines.parents[k]] += lines.falls[k] * z
    return heights, slopes


@inner
def _follow(lines: Lines, moves: Floats) -> None:
    for k in range(len(lines.parents)):
        lines.nested_z[k] -= lines.falls[k] * moves[lines.parents[k]]


@compiled
def _move_effects(
    likelihood: Likelihood, state: State, lines: Lines, sd: float, rng: np.random.Generator
) -> None:
    """No two lines share a row, so each is judged by itself."""
    z, moves, part = lines.z, np.zeros(len(lines.z)), stride(rng)
    _try(likelihood, state, lines, moves)
    heights, slopes = _by_line(state, lines, moves)
    steps, normals, width = np.empty(len(z)), rng.standard_normal(len(z)), part * (2 - part)
    for k in range(len(z)):
        precision = 1 + sd**2 * lines.information[k]
        steps[k] = (
            part * (sd * slopes[k] - z[k]) / precision + math.sqrt(width / precision) * normals[k]
        )
        moves[k] = sd * steps[k]
    _try(likelihood, state, lines, moves)
    new_heights, new_slopes = _by_line(state, lines, moves)
    for k in range(len(z)):
        precision, new = 1 + sd**2 * lines.information[k], z[k] + steps[k]
        back = steps[k] + part * (sd * new_slopes[k] - new) / precision
        gain = new_heights[k] - heights[k] + (z[k] ** 2 - new**2) / 2
        if gain + (normals[k] ** 2 - precision * back**2 / width) / 2 > -rng.standard_exponential():
            z[k] = new
        else:
            moves[k] = 0.0
    accept(state, _try(likelihood, state, lines, moves))
    _follow(lines, moves)


@compiled
def _move_variance(
    model: Model,
    likelihood: Likelihood,
    layout: Layout,
    state: State,
    lines: Lines,
    term: int,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """Each level keeps its place in its normal approximation. That is taken at the pilot's effects,
    since one that hung on the present effects would not be the same on the way back."""
    now, logs, j, z = state.scalars[0], state.log_variances, layout.columns[term], lines.z
    edges, g, sd = model.group_edges, 0, sd_at(logs[j])
    while edges[g + 1] <= j:
        g += 1
    others = logs.copy()
    others[edges[g] : edges[g + 1]] = -math.inf
    whole = log_sum(others, -1) if len(edges) > 2 else -math.inf
    law = group_law(model, state.concentrations, g, log_sum(logs, -1), whole, rng)

    work, typical = np.empty((4, len(z))), layout.typical[layout.edges[term] :]
    moves, pulls, held = work[0], work[1], work[2]
    for k in range(len(z)):
        moves[k] = typical[k] / now.scale - sd * z[k]
    _try(likelihood, state, lines, moves)
    slopes = _by_line(state, lines, moves)[1]
    for k in range(len(z)):
        pulls[k] = slopes[k] + lines.information[k] * typical[k] / now.scale
        spread = 1 + sd**2 * lines.information[k]
        held[k] = (z[k] - sd * pulls[k] / spread) * math.sqrt(spread)
    _walk(model, likelihood, state, lines, law, (g, j, term), work, rate, rng)


@inner
def _walk(
    model: Model,
    likelihood: Likelihood,
    state: State,
    lines: Lines,
    law: Law,
    which: tuple[int, int, int],
    work: Floats,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """`which` is the group, the column and the term."""
    (g, j, term), now, logs, z = which, state.scalars[0], state.log_variances, lines.z
    moves, pulls, held, proposal = work[0], work[1], work[2], work[3]
    group, sd = logs[model.group_edges[g] : model.group_edges[g + 1]], sd_at(logs[j])
    total = log_sum(group, -1)
    each = column_law(state.concentrations, g, law, total, rng)
    rest = log_rest(group, j - model.group_edges[g], total)
    own = len(state.log_steps) - 1 - term
    for number in range(_ATTEMPTS):
        tried = logs[j] + math.exp(state.log_steps[own]) * rng.standard_normal()
        gain = log_prior_ratio(each, tried, logs[j], rest)
        if not number:
            # A draw from the prior switches a term on or off in one leap.
            tried, gain = propose(each, 0, logs[j], rest, rng)
        new_sd = sd_at(tried)
        for k in range(len(z)):
            spread = 1 + new_sd**2 * lines.information[k]
            proposal[k] = new_sd * pulls[k] / spread + held[k] / math.sqrt(spread)
            moves[k] = new_sd * proposal[k] - sd * z[k]
            narrowing = math.log(spread / (1 + sd**2 * lines.information[k]))
            gain += (z[k] ** 2 - proposal[k] ** 2 - narrowing) / 2
        for k in range(len(lines.parents)):
            fall = lines.falls[k] * moves[lines.parents[k]]
            gain += fall * (lines.nested_z[k] - fall / 2)
        reached = _try(likelihood, state, lines, moves)
        gain += reached - now.log_likelihood
        adapt(state, own, gain, _BEST_ACCEPTANCE, rate if number else 0.0)
        if gain > -rng.standard_exponential():
            logs[j], sd = tried, new_sd
            for k in range(len(z)):
                z[k] = proposal[k]
            _follow(lines, moves)
            accept(state, reached)
