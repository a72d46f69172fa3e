"""A chain's learnt concentrations, on the scale on which their prior is normal."""

import math
from typing import Any, NamedTuple

import numpy as np

from groupr2.engines.gibbs.concentrations import Concentrations
from groupr2.engines.gibbs.model import Model
from groupr2.stats.arrays import Floats, Ints
from groupr2.stats.compiled import compiled, inlined, inner
from groupr2.stats.hyperprior import BETWEEN_FLOOR, GROUP_SD, WITHIN_FLOOR, WITHIN_MEAN
from groupr2.stats.prior import Prior

# What a move changes, if not the c_g of the group with its number: a_G, or every c_g alike.
BETWEEN, ALL_WITHIN = -1, -2
# Stands for the c_g of a group that is chosen anew each time, by its size.
SOME_GROUP = -3
# Smaller groups mix well enough without a factorisation of their own.
LARGE_GROUP = 30
# How a move is judged, which is the row of its step size.
FOLLOWING, INTEGRATED = range(2)
# w and u of the hyperprior, and the shift that is being tried.
_SCALARS = np.dtype([("between", float), ("shared", float), ("shift", float)])


class Learning(NamedTuple):
    # Every move that applies: each group's first, and the two overall ones last. Empty for none.
    moves: Ints
    # By group, u + v_g. That of a group of one has no bearing on the data, and is not kept up.
    within: Floats
    scalars: Any  # one record, in an array so that compiled code can change it
    # The moves that follow each sweep, and those that are worth a factorisation in each iteration.
    following: Ints
    integrated: Ints
    # By how a move is judged and what it changes. Each keeps to one direction until refused.
    log_steps: Floats
    directions: Floats
    # A proposal's log λ² and z.
    log_variances: Floats
    z: Floats


def new_learning(prior: Prior) -> Learning:
    """At the prior's medians."""
    moves = [*np.flatnonzero(prior.sizes > 1)] * prior.learnt.within
    moves += [ALL_WITHIN] * (len(moves) > 0) + [BETWEEN] * prior.learnt.between
    groups, room = len(prior.sizes), prior.p if moves else 0
    large = prior.learnt.within and groups > 1 and int(prior.sizes.max()) >= LARGE_GROUP
    return Learning(
        np.array(moves, np.int64),
        np.full(groups, WITHIN_MEAN),
        np.array([(0.0, WITHIN_MEAN, 0.0)], _SCALARS),
        np.array(moves, np.int64),
        np.array([move for move in moves if move < 0] + [SOME_GROUP] * large, np.int64),
        np.full((2, groups + 2), -0.5),
        np.ones((2, groups + 2)),
        np.empty(room),
        np.empty(room),
    )


def learnt_width(prior: Prior) -> int:
    """Of what `record` keeps of a draw."""
    return (1 + len(prior.sizes)) * bool(prior.learnt)


def learnt_draws(prior: Prior, recorded: Floats) -> tuple[Floats | None, Floats | None]:
    """a_G and each c_g, where they are learnt."""
    between, within = recorded[..., :1], recorded[..., 1:]
    return between if prior.learnt.between else None, within if prior.learnt.within else None


@inlined
def size_of(model: Model, g: int) -> int:
    return int(model.group_edges[g + 1] - model.group_edges[g])


@inlined
def between_at(w: float) -> float:
    return BETWEEN_FLOOR + math.exp(w)


@inlined
def within_at(size: int, log_excess: float) -> float:
    return WITHIN_FLOOR / size + math.exp(log_excess)


@inner
def publish(model: Model, learning: Learning, shapes: Concentrations) -> None:
    """Bring up to date what the updates of the variances read."""
    learns_a, learns_c = learning.moves[-1] == BETWEEN, learning.moves[0] >= 0
    a, total = between_at(learning.scalars[0].between), 0.0
    for g in range(len(shapes.a)):
        size = size_of(model, g)
        if learns_a:
            shapes.a[g] = a
        if size == 1:
            shapes.c[g] = shapes.a[g]
        elif learns_c:
            shapes.c[g] = within_at(size, learning.within[g])
        shapes.group_spread[g], shapes.column_spread[g] = _spread(shapes.a[g]), _spread(shapes.c[g])
        shapes.group_power[g] = shapes.a[g] - size * shapes.c[g]
        total += shapes.a[g]
    shapes.total_power[0] = model.a1 - total


@inlined
def _spread(shape: float) -> float:
    """Near enough to the sd of a log Gamma variate for a step size."""
    return math.sqrt(1 / shape**2 + 1 / (shape + 0.5))


@compiled
def record(model: Model, learning: Learning, kept: Floats, rng: np.random.Generator) -> None:
    now = learning.scalars[0]
    kept[0] = between_at(now.between)
    for g in range(len(learning.within)):
        size, log_excess = size_of(model, g), learning.within[g]
        if size == 1:
            log_excess = now.shared + GROUP_SD * rng.standard_normal()
        kept[1 + g] = within_at(size, log_excess)
