"""One chain's state, and the one way in which every step tries a new η."""

import math
from typing import Any, NamedTuple

import numpy as np

from groupr2.engines.gibbs.concentrations import Concentrations, concentrations_of
from groupr2.engines.gibbs.glm.layout import Layout, place
from groupr2.engines.gibbs.glm.likelihood import Likelihood, evaluate, scale_of
from groupr2.engines.gibbs.learning.state import (
    Learning,
    new_learning,
)
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.prior import Prior

# `side` is the row of `etas` and `slopes` that is current; the other takes a trial.
_SCALARS = np.dtype([("scale", float), ("log_likelihood", float), ("side", np.int64)])
# Each step size that warm-up adapts. The family's parameters come next, and the varying terms last.
LEAPFROG, TOTAL, TRANSPORT, OWN = range(4)


class State(NamedTuple):
    log_variances: Floats
    # b / sλ, and then α / s. A varying term's entry is the length of its levels' effects over sλ.
    z: Floats
    # Each term's effects over their length. Its row of the likelihood's `directions` is their η.
    levels: Floats
    aux: Floats
    concentrations: Concentrations
    learning: Learning
    etas: Floats
    slopes: Floats
    # Of the latest trial.
    densities: Floats
    scalars: Any  # one record, in an array so that compiled code can change it
    log_steps: Floats


def new_state(
    likelihood: Likelihood, layout: Layout, prior: Prior, logs: Floats, drawn: Floats, aux: Floats
) -> State:
    """`drawn` is b, α and the levels' effects."""
    scale, rows = scale_of(likelihood, aux), len(likelihood.origin)
    z, levels = np.split(drawn / scale, [len(likelihood.directions)])
    z[: len(logs)] *= np.exp(-np.maximum(logs, -600) / 2)
    for j, own in zip(layout.columns, np.split(levels, layout.edges[1:-1]), strict=False):
        length = np.linalg.norm(own)
        # Effects that were too small to keep start again as typical ones.
        z[j] = length * np.exp(-logs[j] / 2) if length else np.sqrt(len(own))
        own[:] = own / length if length else np.resize([1, -1], len(own)) / z[j]
    first = (
        2.0
        if likelihood.baseline_sign
        else 2 / math.sqrt(likelihood.weights.sum() + rows - len(likelihood.y))
    )
    steps = np.log([0.3, 0.3, 1.0, first, *[0.5] * (len(aux) + len(layout.columns))])
    scalars = np.array([(scale, 0.0, 0)], _SCALARS)
    etas, slopes = np.empty((2, 2, rows))
    state = State(
        logs.copy(),
        z,
        levels,
        aux.copy(),
        concentrations_of(prior),
        new_learning(prior),
        etas,
        slopes,
        np.empty(rows + 2 * len(aux)),
        scalars,
        steps,
    )
    refresh(with_levels(likelihood, layout, state), state)
    return state


def with_levels(likelihood: Likelihood, layout: Layout, state: State) -> Likelihood:
    """A chain's own copy, in which each varying term has the direction of its levels' effects."""
    if not len(layout.columns):
        return likelihood
    directions = likelihood.directions.copy()
    place(layout, state.levels, directions)
    return likelihood._replace(directions=directions)


@compiled
def multipliers(state: State) -> Floats:
    """What takes z to b and α."""
    found = np.full(len(state.z), state.scalars[0].scale)
    for j in range(len(state.log_variances)):
        # A negligible variance is zero here, since its products would be subnormal and very slow.
        logs = state.log_variances[j]
        found[j] *= math.exp(logs / 2) if logs > -120 else 0.0
    return found


@compiled
def refresh(likelihood: Likelihood, state: State) -> None:
    """Work η out anew, which clears the rounding that many small updates leave."""
    accept(state, attempt_at(likelihood, state, multipliers(state) * state.z))


@compiled
def attempt_at(likelihood: Likelihood, state: State, b_and_alpha: Floats) -> float:
    """The log likelihood at these coefficients, whose η becomes the trial."""
    trial, fitted = 1 - state.scalars[0].side, np.dot(b_and_alpha, likelihood.directions)
    eta = state.etas[trial]
    for i in range(len(eta)):
        eta[i] = likelihood.origin[i] + fitted[i]
    return evaluate(likelihood, eta, state.aux, state.slopes[trial], state.densities)


@inner
def attempt(likelihood: Likelihood, state: State, multiple: float, direction: Floats) -> float:
    """The log likelihood at η + multiple·direction, which becomes the trial."""
    side = state.scalars[0].side
    eta, trial = state.etas[side], state.etas[1 - side]
    for i in range(len(eta)):
        trial[i] = eta[i] + multiple * direction[i]
    return evaluate(likelihood, trial, state.aux, state.slopes[1 - side], state.densities)


@inner
def accept(state: State, log_likelihood: float) -> None:
    now = state.scalars[0]
    now.side, now.log_likelihood = 1 - now.side, log_likelihood


@inner
def adapt(state: State, step: int, gain: float, target: float, rate: float) -> None:
    """Move a step size towards this acceptance probability. `rate` is 0 after warm-up."""
    accepted = math.exp(min(gain, 0.0)) if gain == gain else 0.0
    state.log_steps[step] = min(max(state.log_steps[step] + rate * (accepted - target), -12.0), 2.0)
