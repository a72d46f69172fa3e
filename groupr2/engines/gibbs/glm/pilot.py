"""Short runs that find where the posterior is, and the surrogate that suits it there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from groupr2.engines.gibbs.glm.chain import Target, run_chain
from groupr2.engines.gibbs.glm.layout import lay_out
from groupr2.engines.gibbs.glm.likelihood import build_likelihood
from groupr2.engines.gibbs.glm.state import State, new_state
from groupr2.engines.gibbs.mix import sweeps_while_learning
from groupr2.engines.gibbs.model import build
from groupr2.stats.arrays import Floats
from groupr2.stats.families import Auxiliary
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import linearise, mode
from groupr2.stats.prior import Prior

# Each round's warm-up and draws. A new surrogate follows each.
_ROUNDS = ((12, 8), (15, 35))
_NEWTON_STEPS = 12
# Posterior sds from zero.
_PINNED = 6.0
# A mode with less would have under one draw in a run, and chains that began there would be caught.
LEAST_MASS = 2e-4

# b, γ, log λ² and the family's parameters.
Start = tuple[Floats, Floats, Floats, Floats]


@dataclass(frozen=True)
class Pilot:
    """A few draws, by draw, and the target in the coordinates that they suggest."""

    target: Target
    prior: Prior
    b: Floats
    flat: Floats
    log_variances: Floats
    aux: Floats
    # As `Kept` has them.
    concentrations: Floats

    @classmethod
    def around(
        cls,
        glm: Glm,
        prior: Prior,
        b: Floats,
        flat: Floats,
        logs: Floats,
        aux: Floats,
        concentrations: Floats | None = None,
    ) -> "Pilot":
        named = dict(zip(glm.family.parameters, aux.T, strict=True))
        eta, effects = glm.eta(b, flat), flat[:, glm.flat.shape[1] :].mean(axis=0)
        surrogate = linearise(glm, eta, named, glm.varying.eta(effects) if glm.varying else 0.0)
        pinned = (np.abs(b.mean(axis=0)) > _PINNED * b.std(axis=0)) & (len(b) > _ROUNDS[0][1])
        likelihood = build_likelihood(glm, surrogate, prior)
        weight = np.ones(len(likelihood.origin))
        if glm.varying:
            pinned[glm.varying.columns], weight[: len(eta)] = (
                True,
                glm.working(eta, named)[1].mean(1),
            )
        weight *= surrogate.scale**2
        layout = lay_out(glm.varying, likelihood.directions, prior.p, weight, effects)
        model = build(surrogate.reduced, prior)
        # A sweep here works out likelihoods, and costs several of the Gaussian's.
        sweeps = max(1, sweeps_while_learning(model) // 2) if prior.learnt else 1
        target = Target(surrogate, model, likelihood, layout, 1.0 * pinned, sweeps)
        learnt = np.empty((len(b), 0)) if concentrations is None else concentrations
        return cls(target, prior, b, flat, logs, aux, learnt)

    @property
    def last(self) -> Start:
        return self.b[-1], self.flat[-1], self.log_variances[-1], self.aux[-1]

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
        return self.target.surrogate.alpha_at(self.b[draw], self.flat[draw])

    def state(self, draw: int, shifts: Floats | float = 0.0) -> State:
        """At one of the draws, with `shifts` added to its log λ²."""
        coefficients = np.append(self.b[draw], self.alpha(draw))
        logs = self.log_variances[draw] + shifts
        likelihood, layout = self.target.likelihood, self.target.layout
        return new_state(likelihood, layout, self.prior, logs, coefficients, self.aux[draw])

    def run(
        self, state: State, warmup: int, draws: int, thin: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """More draws, as `around` takes them."""
        kept = run_chain(self.target, state, warmup, draws, thin, rng)
        b, alpha = np.hsplit(kept.b_and_alpha, [self.prior.p])
        return b, self.target.surrogate.flat(b, alpha), *kept[1:]


def first_pilot(
    glm: Glm,
    prior: Prior,
    rng: np.random.Generator,
    logs: Floats | None = None,
    aux: Floats | None = None,
    eta: Floats | None = None,
) -> Pilot:
    """From the coefficients' mode at these log λ² and parameters, or at the usual first guesses."""
    logs = np.full(prior.p, -np.log(prior.p)) if logs is None else logs
    aux = glm.first_guess if aux is None else aux
    named = dict(zip(glm.family.parameters, aux, strict=True))
    b, flat = mode(replace(glm, varying=None), np.exp(np.maximum(logs, -60)), named, near=eta)
    return settled(glm, prior, (b, flat, logs, aux), rng)


def _with_effects(glm: Glm, start: Start) -> Start:
    """With the levels near their mode, each term's sd being s. Newton's steps are kept short."""
    (b, flat, logs, aux), varying = start, glm.varying
    if not varying or len(flat) > glm.flat.shape[1]:
        return start
    named, logs, effects = glm.family.named(aux), logs.copy(), np.zeros(varying.count)
    logs[varying.columns], precision = 0.0, glm.scale(named) ** -2
    for term in [*range(len(varying.columns))] * _NEWTON_STEPS:
        slope, weight = glm.working(glm.eta(b, np.append(flat, effects)), named)
        step = (varying.sums(slope) - precision * effects) / (varying.sums(weight, 2) + precision)
        reach = np.abs(varying.values[term]).max()
        effects += np.clip(step, -1 / reach, 1 / reach) * (varying.terms == term)
    return b, np.append(flat, effects), logs, aux


def settled(glm: Glm, prior: Prior, start: Start, rng: np.random.Generator) -> Pilot:
    start = _with_effects(glm, start)
    pilot, steps = Pilot.around(glm, prior, *(each[None] for each in start)), None
    for warmup, draws in _ROUNDS[:1] * bool(glm.varying) + _ROUNDS:
        state = pilot.state(-1)
        state.log_steps[:] = state.log_steps if steps is None else steps
        pilot = Pilot.around(glm, prior, *pilot.run(state, warmup, draws, 1, rng))
        steps = state.log_steps
    return pilot
