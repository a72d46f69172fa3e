"""Running a chain. An iteration moves all coefficients, then each variance, then the scales."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groupr2.engines.gibbs.glm.baseline import move_baseline
from groupr2.engines.gibbs.glm.hamiltonian import move_coefficients
from groupr2.engines.gibbs.glm.layout import Layout
from groupr2.engines.gibbs.glm.learn import learn
from groupr2.engines.gibbs.glm.levels import move_levels
from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.scales import move_aux, move_total
from groupr2.engines.gibbs.glm.state import State, multipliers, with_levels
from groupr2.engines.gibbs.glm.sweep import sweep
from groupr2.engines.gibbs.learning.state import (
    record,
)
from groupr2.engines.gibbs.model import Model, adaptation_rate
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled
from groupr2.stats.glm.surrogate import Surrogate

_REPORT_EVERY = 50


@dataclass(frozen=True)
class Target:
    """The posterior, in the coordinates of one surrogate."""

    surrogate: Surrogate
    model: Model
    likelihood: Likelihood
    layout: Layout
    # 1 for each varying term, and each column that the data hold far from zero.
    pinned: Floats
    # In an iteration.
    sweeps: int


class Kept(NamedTuple):
    """One chain's draws, by draw."""

    # And then the levels' effects.
    b_and_alpha: Floats
    log_variances: Floats
    aux: Floats
    # a_G and each c_g, if any is learnt.
    concentrations: Floats


def run_chain(
    target: Target,
    state: State,
    warmup: int,
    draws: int,
    thin: int,
    rng: np.random.Generator,
    progress: Callable[[int], None] = lambda done: None,
) -> Kept:
    p, m = target.model.columns.shape
    learnt = len(target.model.group_edges) if len(state.learning.moves) else 0
    widths = len(state.z) + len(state.levels), p, len(state.aux), learnt
    kept = Kept(*(np.empty((draws, width)) for width in widths))
    likelihood = with_levels(target.likelihood, target.layout, state)
    work, total = np.empty((p + 2 * m, m)), warmup + draws * thin
    for first in range(0, total, _REPORT_EVERY):
        last = min(first + _REPORT_EVERY, total)
        _iterate(
            target.model,
            likelihood,
            target.layout,
            target.pinned,
            target.sweeps,
            state,
            work,
            first,
            last,
            warmup,
            thin,
            kept,
            rng,
        )
        progress(last)
    return kept


@compiled
def _iterate(
    model: Model,
    likelihood: Likelihood,
    layout: Layout,
    pinned: Floats,
    sweeps: int,
    state: State,
    work: Floats,
    first: int,
    last: int,
    warmup: int,
    thin: int,
    kept: Kept,
    rng: np.random.Generator,
) -> None:
    for iteration in range(first, last):
        rate = adaptation_rate(iteration) if iteration < warmup else 0.0
        move_coefficients(model, likelihood, state, work, rate, rng)
        if len(layout.columns):
            move_levels(model, likelihood, layout, state, rate, rng)
        for _ in range(sweeps):
            shrunk = sweep(model, likelihood, state, pinned, rng)
            move_total(model, likelihood, state, shrunk, rate, rng)
            if likelihood.baseline_sign:
                move_baseline(model, likelihood, state, rate, rng)
            elif len(state.aux):
                move_aux(model, likelihood, state, rate, rng)
            if len(state.learning.moves):
                learn(model, likelihood, state, rate, rng)
        if iteration >= warmup and (iteration + 1 - warmup) % thin == 0:
            draw, to_b = (iteration - warmup) // thin, multipliers(state)
            for j in range(len(to_b)):
                kept.b_and_alpha[draw, j] = to_b[j] * state.z[j]
            for term in range(len(layout.columns)):
                j, row = layout.columns[term], kept.b_and_alpha[draw]
                for level in range(layout.edges[term], layout.edges[term + 1]):
                    row[len(to_b) + level] = row[j] * state.levels[level]
                row[j] = to_b[j]
            for j in range(len(state.log_variances)):
                kept.log_variances[draw, j] = state.log_variances[j]
            for k in range(len(state.aux)):
                kept.aux[draw, k] = state.aux[k]
            if len(state.learning.moves):
                record(model, state.learning, kept.concentrations[draw], rng)
