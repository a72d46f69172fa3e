"""Trades, and the moves of the concentrations that need no factorisation."""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import Likelihood
from groupr2.engines.gibbs.glm.state import State, accept, attempt
from groupr2.engines.gibbs.learning import moves
from groupr2.engines.gibbs.learning.given_shares import update_given_shares
from groupr2.engines.gibbs.learning.state import (
    FOLLOWING,
    publish,
)
from groupr2.engines.gibbs.learning.trades import propose_trade, trade, worth_trading
from groupr2.engines.gibbs.model import Model
from groupr2.stats.compiled import compiled


@compiled
def learn(
    model: Model, likelihood: Likelihood, state: State, rate: float, rng: np.random.Generator
) -> None:
    now, learning, logs = state.scalars[0], state.learning, state.log_variances
    totals, shapes = update_given_shares(model, learning, logs, rng), state.concentrations
    change, reached = np.empty(len(likelihood.origin)), 0.0
    publish(model, learning, shapes)
    for pair in range(len(model.pairs)):
        if worth_trading(model, pair, logs, state.z):
            gain, first, second = propose_trade(
                model, shapes, pair, logs, state.z, totals, likelihood.directions, change
            )
            reached = attempt(likelihood, state, now.scale, change)
            if gain + reached - now.log_likelihood > -rng.standard_exponential():
                trade(model, pair, logs, state.z, totals, first, second)
                accept(state, reached)
    for move in learning.following:
        gain = moves.propose(model, learning, move, FOLLOWING, logs, rng)
        if math.isfinite(gain):
            gain += moves.follow(
                model, learning, move, logs, state.z, model.squares, likelihood.directions, change
            )
            reached = attempt(likelihood, state, now.scale, change)
            gain += reached - now.log_likelihood
        if moves.settle(model, learning, move, FOLLOWING, gain, rate, logs, rng):
            moves.take_z(model, learning, move, state.z)
            accept(state, reached)
    publish(model, learning, shapes)
