"""The step that moves all coefficients at once, given the variances: a short Hamiltonian path.

Its mass matrix is the surrogate's posterior precision, so a few leapfrog steps cross the posterior
however the columns are correlated.
"""

import math

import numpy as np

from groupr2.engines.gibbs.glm.likelihood import Likelihood, evaluate
from groupr2.engines.gibbs.glm.state import LEAPFROG, State, accept, adapt, multipliers, refresh
from groupr2.engines.gibbs.glm.transport import over_mass, transport
from groupr2.engines.gibbs.joint import fill_kernel, marginal
from groupr2.engines.gibbs.model import Model
from groupr2.engines.gibbs.vectors import add_to, dot
from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import compiled, inner
from groupr2.stats.ridge import prior_scales

# A quarter of a period, after which a Gaussian has forgotten where it began; and a little more.
_PATH, _MOST_STEPS, _BEST_ACCEPTANCE = 1.7, 24, 0.8


@compiled
def move_coefficients(
    model: Model,
    likelihood: Likelihood,
    state: State,
    work: Floats,
    rate: float,
    rng: np.random.Generator,
) -> None:
    (p, m), now = model.columns.shape, state.scalars[0]
    scales, scaled = prior_scales(state.log_variances, math.inf), work[:p]
    kernel, factor = work[p : p + m], work[p + m : p + 2 * m]
    fill_kernel(model, scales, scaled, kernel)
    half_log_det, squares = marginal(model, kernel, scales, 1.0, factor)
    refresh(likelihood, state)
    if not math.isfinite(half_log_det):
        return
    momentum, z, to_b = rng.standard_normal(len(state.z)), state.z.copy(), multipliers(state)
    add_to(momentum[:p], 1.0, scales * np.dot(model.columns, rng.standard_normal(m)))
    _hold_levels(likelihood, momentum)
    start = dot(momentum, over_mass(model, scaled, 1.0, factor, momentum)) + dot(z[:p], z[:p])

    step = math.exp(state.log_steps[LEAPFROG]) * rng.uniform(0.6, 1.2)
    steps, reached = min(math.ceil(_PATH / step), _MOST_STEPS), now.log_likelihood
    slope, eta = state.slopes[now.side], state.etas[1 - now.side]
    for number in range(steps + 1):
        kick = step / 2 if number == 0 or number == steps else step
        add_to(momentum, kick, to_b * np.dot(likelihood.directions, slope))
        add_to(momentum[:p], -kick, z)
        _hold_levels(likelihood, momentum)
        velocity = over_mass(model, scaled, 1.0, factor, momentum)
        if number < steps:
            add_to(z, step, velocity)
            fitted, slope = np.dot(to_b * z, likelihood.directions), state.slopes[1 - now.side]
            for i in range(len(eta)):
                eta[i] = likelihood.origin[i] + fitted[i]
            reached = evaluate(likelihood, eta, state.aux, slope, state.densities)
    gain = reached - now.log_likelihood + (start - dot(momentum, velocity) - dot(z[:p], z[:p])) / 2
    adapt(state, LEAPFROG, gain, _BEST_ACCEPTANCE, rate)
    if gain > -rng.standard_exponential():
        for j in range(len(z)):
            state.z[j] = z[j]
        accept(state, reached)
    height = -half_log_det - squares / (2 * now.scale**2)
    transport(model, likelihood, state, scales, work, height, rate, rng)


@inner
def _hold_levels(likelihood: Likelihood, momentum: Floats) -> None:
    """They have moves of their own, and the mass matrix does not know them."""
    for j in range(len(likelihood.more_halves)):
        if likelihood.more_halves[j]:
            momentum[j] = 0.0
