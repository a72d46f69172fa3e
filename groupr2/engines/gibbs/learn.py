"""Trades, and moves of the concentrations with no factorisation, in units of σ."""

import math

import numpy as np

from groupr2.engines.gibbs.concentrations import Concentrations
from groupr2.engines.gibbs.learning import moves
from groupr2.engines.gibbs.learning.given_shares import update_given_shares
from groupr2.engines.gibbs.learning.state import (
    FOLLOWING,
    Learning,
    publish,
)
from groupr2.engines.gibbs.learning.trades import propose_trade, trade, worth_trading
from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled


@compiled
def learn(
    model: Model,
    learning: Learning,
    shapes: Concentrations,
    logs: Floats,
    z: Floats,
    residual: Floats,
    rate: float,
    rng: np.random.Generator,
) -> None:
    totals, change = update_given_shares(model, learning, logs, rng), np.empty(len(residual))
    publish(model, learning, shapes)
    for pair in range(len(model.pairs)):
        if worth_trading(model, pair, logs, z):
            gain, first, second = propose_trade(
                model, shapes, pair, logs, z, totals, model.columns, change
            )
            if gain + dot(change, residual) - dot(change, change) / 2 > -rng.standard_exponential():
                trade(model, pair, logs, z, totals, first, second)
                add_to(residual, -1.0, change)
    for move in learning.following:
        gain = moves.propose(model, learning, move, FOLLOWING, logs, rng)
        if math.isfinite(gain):
            gain += moves.follow(
                model, learning, move, logs, z, model.squares, model.columns, change
            )
            gain += dot(change, residual) - dot(change, change) / 2
        if moves.settle(model, learning, move, FOLLOWING, gain, rate, logs, rng):
            moves.take_z(model, learning, move, z)
            add_to(residual, -1.0, change)
    publish(model, learning, shapes)
