"""The moves that carry the shares along. A sampler adds its likelihood's part of each ratio."""

import math

import numpy as np

from groupr2.engines.gibbs.learning.reshape import reshape
from groupr2.engines.gibbs.learning.state import (
    ALL_WITHIN,
    BETWEEN,
    LARGE_GROUP,
    SOME_GROUP,
    Learning,
    between_at,
    size_of,
    within_at,
)
from groupr2.engines.gibbs.model import Model, log_sum
from groupr2.engines.gibbs.vectors import add_to
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled, inlined, inner
from groupr2.stats.hyperprior import BETWEEN_SD, GROUP_SD, WITHIN_MEAN, WITHIN_SD

_BEST_ACCEPTANCE = 0.6


@inlined
def columns_of(model: Model, move: int) -> tuple[int, int]:
    """The range whose variances it changes."""
    if move < 0:
        return 0, len(model.columns)
    return model.group_edges[move], model.group_edges[move + 1]


@compiled
def integrated_moves(model: Model, learning: Learning, rng: np.random.Generator) -> Ints:
    """Those to make in one iteration."""
    chosen, count = np.empty(len(learning.integrated), np.int64), 0
    for move in learning.integrated:
        if move == SOME_GROUP:
            move, column = 0, rng.random() * len(model.columns)
            while model.group_edges[move + 1] <= column:
                move += 1
        if move < 0 or size_of(model, move) >= LARGE_GROUP:
            chosen[count], count = move, count + 1
    return chosen[:count]


@compiled
def propose(
    model: Model, learning: Learning, move: int, how: int, logs: Floats, rng: np.random.Generator
) -> float:
    """Fill in the proposal's log λ² for its columns. Returns the prior's part of the ratio."""
    now, edges, within = learning.scalars[0], model.group_edges, learning.within
    shift = (
        math.exp(learning.log_steps[how, move] + rng.uniform(-0.7, 0.5))
        * learning.directions[how, move]
    )
    now.shift, out = shift, learning.log_variances
    if move == BETWEEN:
        return _between(model, now.between, shift, logs, out, rng)
    if move == ALL_WITHIN:
        gain, groups = _normal_gain(now.shared - WITHIN_MEAN, shift, WITHIN_SD), (0, len(within))
    else:
        gain, groups = _normal_gain(within[move] - now.shared, shift, GROUP_SD), (move, move + 1)
    for g in range(groups[0], groups[1]):
        size, own = size_of(model, g), slice(edges[g], edges[g + 1])
        if size == 1:
            out[edges[g]] = logs[edges[g]]
        else:
            old, new = within_at(size, within[g]), within_at(size, within[g] + shift)
            gain += reshape(logs[own], old, new, out[own], rng)
    return gain


@compiled
def _between(
    model: Model, w: float, shift: float, logs: Floats, out: Floats, rng: np.random.Generator
) -> float:
    edges = model.group_edges
    totals, moved = np.empty(len(edges) - 1), np.empty(len(edges) - 1)
    for g in range(len(totals)):
        totals[g] = log_sum(logs[edges[g] : edges[g + 1]], -1)
    gain = reshape(totals, between_at(w), between_at(w + shift), moved, rng)
    for g in range(len(totals)):
        for j in range(edges[g], edges[g + 1]):
            out[j] = logs[j] + moved[g] - totals[g]
    return gain + _normal_gain(w, shift, BETWEEN_SD)


@inlined
def _normal_gain(gap: float, shift: float, sd: float) -> float:
    return -shift * (gap + shift / 2) / sd**2


@inner
def follow(
    model: Model,
    learning: Learning,
    move: int,
    logs: Floats,
    z: Floats,
    precisions: Floats,
    directions: Floats,
    change: Floats,
) -> float:
    """Fill in the proposal's z, and its `change` of the fit. Returns z's part of the ratio.

    A coefficient is scaled as its sd given the others is. So one that the data cannot see keeps its
    z, and one that they pin keeps its value.
    """
    (first, last), gain, product = columns_of(model, move), 0.0, 1.0
    change[:] = 0.0
    for j in range(first, last):
        old, new = _sd(logs[j]), _sd(learning.log_variances[j])
        ratio = (1 + old * old * precisions[j]) / (1 + new * new * precisions[j])
        gain, product = gain - z[j] ** 2 * (ratio - 1), product * ratio
        if not 1e-100 < product < 1e100:
            gain, product = gain + math.log(product), 1.0
        learning.z[j] = z[j] * math.sqrt(ratio)
        if old or new:
            add_to(change, new * learning.z[j] - old * z[j], directions[j])
    return (gain + math.log(product)) / 2


@inlined
def _sd(log_variance: float) -> float:
    """Zero for the negligible, whose products would be subnormal and very slow."""
    return math.exp(log_variance / 2) if log_variance > -120 else 0.0


@inner
def settle(
    model: Model,
    learning: Learning,
    move: int,
    how: int,
    gain: float,
    rate: float,
    logs: Floats,
    rng: np.random.Generator,
) -> bool:
    """Whether the proposal is taken, and then `logs` are its own. `rate` is 0 after warm-up."""
    chance = math.exp(min(gain, 0.0)) if gain == gain else 0.0
    step = learning.log_steps[how, move] + rate * (chance - _BEST_ACCEPTANCE)
    learning.log_steps[how, move] = min(max(step, -6.0), 1.5)
    if not rng.random() < chance:
        # Gustafson's (1998) guided walk, which does not retrace its steps as a random one does.
        learning.directions[how, move] *= -1
        return False
    now, (first, last) = learning.scalars[0], columns_of(model, move)
    for j in range(first, last):
        logs[j] = learning.log_variances[j]
    if move == BETWEEN:
        now.between += now.shift
    elif move == ALL_WITHIN:
        now.shared += now.shift
        for g in range(len(learning.within)):
            learning.within[g] += now.shift
    else:
        learning.within[move] += now.shift
    return True


@inner
def take_z(model: Model, learning: Learning, move: int, z: Floats) -> None:
    first, last = columns_of(model, move)
    for j in range(first, last):
        z[j] = learning.z[j]


@compiled
def proposed_scales(model: Model, learning: Learning, move: int, scales: Floats) -> Floats:
    """Every λ of the proposal, where `scales` are the present ones."""
    (first, last), proposed = columns_of(model, move), scales.copy()
    for j in range(first, last):
        proposed[j] = _sd(learning.log_variances[j])
    return proposed
