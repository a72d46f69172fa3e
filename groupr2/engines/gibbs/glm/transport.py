"""The step that moves τ², and any learnt concentrations, with the coefficients integrated out,
as far as the surrogate can tell.

The coefficients are written as the surrogate's posterior draw from some standard normals. Those
are held while τ² moves, and the true likelihood corrects for where the coefficients land.
"""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import TRANSPORT, State, accept, adapt, attempt_at, multipliers
from groupr2.engines.gibbs.joint import fill_kernel, marginal
from groupr2.engines.gibbs.learning import moves
from groupr2.engines.gibbs.learning.state import (
    INTEGRATED,
    publish,
)
from groupr2.engines.gibbs.model import Model, log_add, log_sum, log_total_prior
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats import lapack
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.ridge import prior_scales

_ATTEMPTS, _BEST_ACCEPTANCE = 2, 0.44


@compiled
def transport(
    model: Model,
    likelihood: Likelihood,
    state: State,
    scales: Floats,
    work: Floats,
    height: float,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """`work` has the scaled columns, their kernel and its factor; `height` is the surrogate's log
    marginal likelihood."""
    (p, m), now = model.columns.shape, state.scalars[0]
    scaled, kernel, factor = work[:p], work[p : p + m], work[p + m : p + 2 * m]
    y, z, logs = model.y / now.scale, state.z.copy(), state.log_variances.copy()

    # Normals that give the present z: any, corrected by what they fall short of it.
    by_column, by_row = rng.standard_normal((p,)), y + rng.standard_normal(m)
    short = z[:p] - over_mass(
        model, scaled, 1.0, factor, by_column + scales * np.dot(model.columns, by_row)
    )
    add_to(by_column, 1.0, short)
    add_to(by_row, 1.0, np.dot(scales * short, model.columns))
    pull, to_b = scales * np.dot(model.columns, by_row), multipliers(state)
    residual = y - np.dot(scales * z[:p], model.columns)
    height += dot(residual, residual) / 2 + _log_prior(model, likelihood, state, logs, 0.0)

    moved = 0.0
    for _ in range(_ATTEMPTS):
        shift = moved + math.exp(state.log_steps[TRANSPORT]) * rng.standard_normal()
        root = math.exp(shift / 2)
        half_log_det, squares = marginal(model, kernel, scales, root**2, factor)
        if not math.isfinite(half_log_det):
            continue
        proposal = over_mass(model, scaled, root**2, factor, by_column + root * pull)
        for j in range(p):
            z[j] = proposal[j] if likelihood.more_halves[j] else root * proposal[j]
        residual = y - np.dot(scales * z[:p], model.columns)
        proposed_height = dot(residual, residual) / 2 - half_log_det - squares / (2 * now.scale**2)
        proposed_height += _log_prior(model, likelihood, state, logs, shift)
        reached = attempt_at(likelihood, state, to_b * z)
        gain = proposed_height - height + reached - now.log_likelihood
        adapt(state, TRANSPORT, gain, _BEST_ACCEPTANCE, rate)
        if gain > -rng.standard_exponential():
            for j in range(p):
                state.z[j] = proposal[j]
                state.log_variances[j] += 0.0 if likelihood.more_halves[j] else shift - moved
            moved, height = shift, proposed_height
            accept(state, reached)
    if len(state.learning.moves):
        height -= _log_prior(model, likelihood, state, logs, moved)
        _move_concentrations(model, likelihood, state, by_column, by_row, work, height, rate, rng)


@inner
def _log_prior(
    model: Model, likelihood: Likelihood, state: State, logs: Floats, shift: float
) -> float:
    """With this added to every log λ² but the varying terms', which their levels may pin."""
    edges, shapes, tail = model.group_edges, state.concentrations, model.a1 + model.a2
    if not len(state.levels):
        return log_total_prior(log_sum(logs, -1) + shift, model.a1, tail)
    total, height = -math.inf, 0.0
    for g in range(len(edges) - 1):
        group = -math.inf
        for j in range(edges[g], edges[g + 1]):
            own = 0.0 if likelihood.more_halves[j] else shift
            group, height = log_add(group, logs[j] + own), height + shapes.c[g] * own
        total, height = log_add(total, group), height + shapes.group_power[g] * group
    return height + log_total_prior(total, shapes.total_power[0], tail)


@compiled
def _move_concentrations(
    model: Model,
    likelihood: Likelihood,
    state: State,
    by_column: Floats,
    by_row: Floats,
    work: Floats,
    height: float,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """With the same normals held. `height` is the log of the surrogate's marginal likelihood over
    its likelihood here."""
    (p, m), now, learning = model.columns.shape, state.scalars[0], state.learning
    scaled, kernel, factor = work[:p], work[p : p + m], work[p + m : p + 2 * m]
    logs, pull = state.log_variances, np.dot(model.columns, by_row)
    scales, z, b_and_alpha = prior_scales(logs, math.inf), by_column, now.scale * state.z
    for move in moves.integrated_moves(model, learning, rng):
        gain = moves.propose(model, learning, move, INTEGRATED, logs, rng)
        tried, proposed_height, reached = scales, -math.inf, now.log_likelihood
        if math.isfinite(gain):
            tried = moves.proposed_scales(model, learning, move, scales)
            fill_kernel(model, tried, scaled, kernel)
            half_log_det, squares = marginal(model, kernel, tried, 1.0, factor)
            if math.isfinite(half_log_det):
                z = over_mass(model, scaled, 1.0, factor, by_column + tried * pull)
                residual = model.y / now.scale - np.dot(tried * z, model.columns)
                proposed_height = (
                    dot(residual, residual) - squares / now.scale**2
                ) / 2 - half_log_det
                for j in range(p):
                    b_and_alpha[j] = now.scale * tried[j] * z[j]
                reached = attempt_at(likelihood, state, b_and_alpha)
        gain += proposed_height - height + reached - now.log_likelihood
        if moves.settle(model, learning, move, INTEGRATED, gain, rate, logs, rng):
            for j in range(p):
                state.z[j] = z[j]
            scales, height = tried, proposed_height
            accept(state, reached)
    publish(model, learning, state.concentrations)


@compiled
def over_mass(
    model: Model, scaled: Floats, multiple: float, factor: Floats, vector: Floats
) -> Floats:
    """Divide by the surrogate's precision of z, at this multiple of τ². That of α is 1."""
    divided = vector.copy()
    shrunk = divided[: len(scaled)]
    inner = shrunk if len(model.gram) else np.dot(shrunk, scaled)
    lapack.solve(factor, inner, True)
    lapack.solve(factor, inner, False)
    if not len(model.gram):
        add_to(shrunk, -multiple, np.dot(scaled, inner))
    return divided
