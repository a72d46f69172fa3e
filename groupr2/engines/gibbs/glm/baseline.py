"""The steps that move cutpoints or log hazards. `Glm.baseline` says how they are held."""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import Likelihood, aux_terms
from groupr2.engines.gibbs.glm.scales import total_prior_gain
from groupr2.engines.gibbs.glm.state import OWN, State, accept, adapt, attempt, multipliers
from groupr2.engines.gibbs.model import Model, log_sum
from groupr2.engines.gibbs.vectors import add_to
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner

_ATTEMPTS, _BEST_ACCEPTANCE = 2, 0.44


@compiled
def move_baseline(
    model: Model, likelihood: Likelihood, state: State, rate: float, rng: np.random.Generator
) -> None:
    now, aux, p = state.scalars[0], state.aux, len(state.log_variances)
    sign, sd = likelihood.baseline_sign, likelihood.aux_priors[0, 1]
    shift = sign * state.etas[now.side, len(likelihood.y)] * sd / math.sqrt(len(aux))
    height, before = _height(likelihood, aux, shift), aux.copy()
    for number in range(_ATTEMPTS * len(aux)):
        k = number % len(aux)
        step = math.exp(state.log_steps[OWN + k]) * rng.standard_normal()
        add_to(aux, step, likelihood.baseline_axes[k])
        proposed, reached = (
            _height(likelihood, aux, shift),
            attempt(likelihood, state, 0.0, likelihood.origin),
        )
        gain = proposed - height + reached - now.log_likelihood
        adapt(state, OWN + k, gain, _BEST_ACCEPTANCE, rate)
        if gain > -rng.standard_exponential():
            height = proposed
            accept(state, reached)
            _copy(aux, before)
        _copy(before, aux)

    # Their mean shift goes back to the intercept, which the first α alone moves.
    excess = (aux.sum() - likelihood.aux_priors[:, 0].sum()) / len(aux)
    for k in range(len(aux)):
        aux[k] -= excess
    alpha = sign * excess / likelihood.directions[p, 0]
    state.z[p] += alpha / now.scale
    accept(state, attempt(likelihood, state, alpha, likelihood.directions[p]))
    _stretch(model, likelihood, state, rate, rng)


@compiled
def _stretch(
    model: Model, likelihood: Likelihood, state: State, rate: float, rng: np.random.Generator
) -> None:
    """τ, the coefficients and the baseline's spread together. Where the columns could put the rows
    in any order, the data say little of that common scale."""
    now, aux, logs = state.scalars[0], state.aux, state.log_variances
    shrunk = np.dot((multipliers(state) * state.z)[: len(logs)], likelihood.directions[: len(logs)])
    middle, before, height = aux.sum() / len(aux), aux.copy(), _height(likelihood, aux, 0.0)
    total, moved = log_sum(logs, -1), 0.0
    for _ in range(_ATTEMPTS):
        step = math.exp(state.log_steps[OWN + len(aux)]) * rng.standard_normal()
        for k in range(len(aux)):
            aux[k] = middle + math.exp(step / 2) * (aux[k] - middle)
        proposed = _height(likelihood, aux, 0.0)
        reached = attempt(likelihood, state, math.exp(moved / 2) * math.expm1(step / 2), shrunk)
        gain = proposed - height + reached - now.log_likelihood + (len(aux) - 1) * step / 2
        gain += total_prior_gain(model, total + moved, step)
        adapt(state, OWN + len(aux), gain, _BEST_ACCEPTANCE, rate)
        if gain > -rng.standard_exponential():
            height, moved = proposed, moved + step
            accept(state, reached)
            _copy(aux, before)
        _copy(before, aux)
    for j in range(len(logs)):
        logs[j] += moved


@inner
def _height(likelihood: Likelihood, aux: Floats, shift: float) -> float:
    """All that the baseline adds to `evaluate`, when the intercept shifts it by so much."""
    priors, total = likelihood.aux_priors, aux_terms(likelihood, aux)
    for k in range(len(aux)):
        total -= ((aux[k] + shift - priors[k, 0]) / priors[k, 1]) ** 2 / 2
    return total


@inner
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]
