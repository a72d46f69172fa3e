"""Short runs that find where the posterior is, and the surrogate that suits it there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from groupr2.engines.gibbs.glm.chain import Target, run_chain
from groupr2.engines.gibbs.glm.likelihood import build_likelihood
from groupr2.engines.gibbs.glm.state import State, new_state
from groupr2.engines.gibbs.mix import sweeps_while_learning
from groupr2.engines.gibbs.model import build
from groupr2.engines.gibbs.modes.starts import Starts, far_starts
from groupr2.engines.gibbs.modes.survey import Survey, survey
from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import (
    Surrogate,
    evidence_error,
    linearise,
    log_evidence,
    mode,
    with_gain,
)
from groupr2.stats.prior import Prior

# Each round's warm-up and draws. A new surrogate follows each.
_ROUNDS = ((12, 8), (15, 35))
# Posterior sds from zero.
_PINNED = 6.0
# In log τ²: a start that is nearer than this to the first pilot is in no other mode.
_APART = 2.0
# A mode with less would have under one draw in a run, and chains that began there would be caught.
_LEAST_MASS = 2e-4


@dataclass(frozen=True)
class Pilot:
    """A few draws, by draw, and the target in the coordinates that they suggest."""

    target: Target
    prior: Prior
    b: Floats
    flat: Floats
    log_variances: Floats
    aux: Floats

    @property
    def totals(self) -> Floats:
        """log τ²."""
        return np.asarray(logsumexp(self.log_variances, axis=1))

    def typical(self, glm: Glm) -> tuple[Floats, Auxiliary]:
        """λ² and the family's parameters, in the midst of the draws."""
        shares = np.exp(self.log_variances - self.totals[:, None]).mean(axis=0)
        aux = dict(zip(glm.family.parameters, np.median(self.aux, axis=0), strict=True))
        return np.maximum(shares * np.exp(self.totals.mean()), 1e-26), aux

    def alpha(self, draw: int | slice) -> Floats:
        surrogate = self.target.surrogate
        sheared = self.flat[draw] + self.b[draw] @ surrogate.shear.T
        return np.asarray(np.linalg.solve(surrogate.whitening, sheared.T).T)

    def state(self, draw: int, shifts: Floats | float = 0.0) -> State:
        """At one of the draws, with `shifts` added to its log λ²."""
        coefficients = np.append(self.b[draw], self.alpha(draw))
        logs = self.log_variances[draw] + shifts
        return new_state(self.target.likelihood, self.prior, logs, coefficients, self.aux[draw])


def pilots(glm: Glm, prior: Prior, seed: int) -> tuple[list[Pilot], Survey]:
    """One in each mode that matters, as a survey of the surrogate's modes has them."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[3]))
    aux = np.array([each.first_guess for each in glm.family.auxiliary])
    near = _pilot(glm, prior, np.full(prior.p, -np.log(prior.p)), aux, rng)
    model, reduced = near.target.model, near.target.surrogate.reduced
    starts = far_starts(reduced, prior)
    if (far := _stays_apart(glm, prior, near, starts, rng)) is not None:
        # The surrogate holds near its own mode only, and can misjudge the mass of another.
        points = [each.typical(glm) for each in (near, far)]
        gain = log_evidence(glm, *points[1]) - log_evidence(glm, *points[0])
        reduced = with_gain(near.target.surrogate, points[0][0], points[1][0], gain)
        model, starts = build(reduced, prior), replace(starts, log_variances=[np.log(points[1][0])])
    found = survey(model, reduced, prior, seed, starts)
    if not found.valleys and far is None:
        return [near], found
    if far is None and not glm.family.parameters:
        # The near pilot may itself have reached the far mode, and then misjudges the one it left.
        found = _reweighed(glm, near.target.surrogate, found)
    count = sum(mode.mass > _LEAST_MASS for mode in found.modes)
    found = replace(found, modes=found.modes[:count], points=found.points[:count])
    return [_pilot(glm, prior, point, near.aux[-1], rng) for point in found.points], found


def _reweighed(glm: Glm, surrogate: Surrogate, found: Survey) -> Survey:
    """With each mode's mass as the true likelihood has it."""
    variances = np.exp(np.maximum(found.points, -60))
    errors = [evidence_error(glm, surrogate, each) for each in variances]
    masses = softmax(np.log([mode.mass for mode in found.modes]) + errors)
    order = np.argsort(-masses)
    modes = [replace(found.modes[k], mass=float(masses[k])) for k in order]
    return replace(found, modes=modes, points=[found.points[k] for k in order])


def _stays_apart(
    glm: Glm, prior: Prior, near: Pilot, starts: Starts, rng: np.random.Generator
) -> Pilot | None:
    """A pilot from where nothing is shrunk, if it keeps well above the near one in τ²."""
    logs, reach = starts.log_variances[-1], near.totals.max()
    if logsumexp(logs) < reach + _APART:
        return None
    far = _pilot(glm, prior, logs, near.aux[-1], rng)
    return far if far.totals.min() > reach else None


def _pilot(glm: Glm, prior: Prior, logs: Floats, aux: Floats, rng: np.random.Generator) -> Pilot:
    named = dict(zip(glm.family.parameters, aux, strict=True))
    b, flat = mode(glm, np.exp(np.maximum(logs, -60)), named)
    pilot = around(glm, prior, b[None], flat[None], logs[None], aux[None])
    steps = None
    for warmup, draws in _ROUNDS:
        state, surrogate = pilot.state(-1), pilot.target.surrogate
        state.log_steps[:] = state.log_steps if steps is None else steps
        kept, steps = run_chain(pilot.target, state, warmup, draws, 1, rng), state.log_steps
        b, alpha = np.hsplit(kept.b_and_alpha, [prior.p])
        pilot = around(glm, prior, b, surrogate.flat(b, alpha), kept.log_variances, kept.aux)
    return pilot


def around(glm: Glm, prior: Prior, b: Floats, flat: Floats, logs: Floats, aux: Floats) -> Pilot:
    named = dict(zip(glm.family.parameters, aux.T, strict=True))
    surrogate = linearise(glm, glm.x @ b.T + glm.flat @ flat.T, named)
    pinned = (np.abs(b.mean(axis=0)) > _PINNED * b.std(axis=0)) & (len(b) > _ROUNDS[0][1])
    likelihood = build_likelihood(glm, surrogate, prior)
    model = build(surrogate.reduced, prior)
    # A sweep here works out likelihoods, and costs several of the Gaussian's.
    sweeps = max(1, sweeps_while_learning(model) // 2) if prior.learnt else 1
    target = Target(surrogate, model, likelihood, 1.0 * pinned, sweeps)
    return Pilot(target, prior, b, flat, logs, aux)
