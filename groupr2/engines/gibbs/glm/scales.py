"""The steps that move one number and all that hangs on it: τ², and the family's parameters."""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import STUDENT_T, Likelihood, aux_terms, scale_of
from groupr2.engines.gibbs.glm.state import OWN, TOTAL, State, accept, adapt, attempt
from groupr2.engines.gibbs.model import Model, log_sum, log_total_prior
from groupr2.engines.gibbs.vectors import dot
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled

_ATTEMPTS, _BEST_ACCEPTANCE = 3, 0.44


@compiled
def move_total(
    model: Model,
    likelihood: Likelihood,
    state: State,
    shrunk: Floats,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """With z held, so that `shrunk`, the shrunk columns' part of η, scales; then with b held."""
    now, logs, z = state.scalars[0], state.log_variances, state.z[: len(state.log_variances)]
    total, moved = log_sum(logs, -1), 0.0
    for _ in range(_ATTEMPTS):
        shift = math.exp(state.log_steps[TOTAL]) * rng.standard_normal()
        reached = attempt(likelihood, state, math.exp(moved / 2) * math.expm1(shift / 2), shrunk)
        gain = total_prior_gain(model, total + moved, shift) + reached - now.log_likelihood
        adapt(state, TOTAL, gain, _BEST_ACCEPTANCE, rate)
        if gain > -rng.standard_exponential():
            moved += shift
            accept(state, reached)
    half, squares, held = len(z) / 2 + likelihood.more_halves.sum(), dot(z, z), 0.0
    for _ in range(_ATTEMPTS):
        shift = 2.4 * rng.standard_normal() / math.sqrt(half + 1)
        gain = total_prior_gain(model, total + moved + held, shift) - half * shift
        if gain - squares / 2 * math.expm1(-shift) > -rng.standard_exponential():
            held, squares = held + shift, squares * math.exp(-shift)
    for j in range(len(z)):
        logs[j] += moved + held
        z[j] *= math.exp(-held / 2)


@compiled
def move_aux(
    model: Model, likelihood: Likelihood, state: State, rate: float, rng: np.random.Generator
) -> None:
    """With b and its prior variances s²λ² held: where s moves, only τ² makes up for it."""
    now, logs, aux = state.scalars[0], state.log_variances, state.aux
    total, moved, terms, first_scale = log_sum(logs, -1), 0.0, aux_terms(likelihood, aux), now.scale
    for number in range(_ATTEMPTS * len(aux)):
        k = number % len(aux)
        first, before = aux[0], aux[k]
        least = likelihood.aux_least[k]
        aux[k] = least + (before - least) * math.exp(
            math.exp(state.log_steps[OWN + k]) * rng.standard_normal()
        )
        if likelihood.family == STUDENT_T and k:
            # The data tell σ(ν + 1)/ν apart from ν, which they do not do for σ.
            aux[0] *= (1 + 1 / before) / (1 + 1 / aux[k])
        proposed_terms, scale = aux_terms(likelihood, aux), scale_of(likelihood, aux)
        reached = attempt(likelihood, state, 0.0, likelihood.origin)
        shift = 2 * math.log(now.scale / scale)
        gain = (
            proposed_terms
            - terms
            + reached
            - now.log_likelihood
            + total_prior_gain(model, total + moved, shift)
        )
        adapt(state, OWN + k, gain, _BEST_ACCEPTANCE, rate)
        if gain > -rng.standard_exponential():
            terms, moved, now.scale = proposed_terms, moved + shift, scale
            accept(state, reached)
        else:
            aux[0], aux[k] = first, before
    for j in range(len(state.z)):
        if j < len(logs):
            logs[j] += moved
        else:
            state.z[j] *= first_scale / now.scale


@compiled
def total_prior_gain(model: Model, total: float, shift: float) -> float:
    tail = model.a1 + model.a2
    return log_total_prior(total + shift, model.a1, tail) - log_total_prior(total, model.a1, tail)
