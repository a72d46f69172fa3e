"""The modes that differ in τ², by the Gaussian's survey of a surrogate."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from groupr2.engines.gibbs.glm.pilot import LEAST_MASS, Pilot, first_pilot
from groupr2.engines.gibbs.model import build
from groupr2.engines.gibbs.modes.starts import far_starts
from groupr2.engines.gibbs.modes.survey import Survey, survey
from groupr2.stats.arrays import Floats
from groupr2.stats.glm.model import Glm
from groupr2.stats.glm.surrogate import Surrogate, evidence_error, log_evidence, with_gain

# In log τ²: a start that is nearer than this to the first pilot is in no other mode.
_APART = 2.0


def survey_totals(
    glm: Glm, near: Pilot, eta: Floats | None, seed: int, rng: np.random.Generator
) -> tuple[list[Pilot], Survey]:
    """A pilot in each mode that matters. Each is sought from `eta`, if that is given."""
    prior, model, reduced = near.prior, near.target.model, near.target.surrogate.reduced
    starts = far_starts(reduced, prior)
    if (far := _stays_apart(glm, near, starts.log_variances[-1], eta, rng)) is not None:
        # The surrogate holds near its own mode only, and can misjudge the mass of another.
        points = [each.typical(glm) for each in (near, far)]
        gain = log_evidence(glm, *points[1], eta) - log_evidence(glm, *points[0], eta)
        reduced = with_gain(near.target.surrogate, points[0][0], points[1][0], gain)
        model, starts = build(reduced, prior), replace(starts, log_variances=[np.log(points[1][0])])
    found = survey(model, reduced, prior, seed, starts)
    if not found.valleys and far is None:
        return [near], found
    if far is None and not glm.family.parameters:
        # The near pilot may itself have reached the far mode, and then misjudges the one it left.
        found = _reweighed(glm, near.target.surrogate, found)
    count = sum(mode.mass > LEAST_MASS for mode in found.modes)
    found = replace(found, modes=found.modes[:count], points=found.points[:count])
    return [first_pilot(glm, prior, rng, point, near.aux[-1], eta) for point in found.points], found


def _reweighed(glm: Glm, surrogate: Surrogate, found: Survey) -> Survey:
    """With each mode's mass as the true likelihood has it."""
    variances = np.exp(np.maximum(found.points, -60))
    errors = [evidence_error(glm, surrogate, each) for each in variances]
    masses = softmax(np.log([mode.mass for mode in found.modes]) + errors)
    order = np.argsort(-masses)
    modes = [replace(found.modes[k], mass=float(masses[k])) for k in order]
    return replace(found, modes=modes, points=[found.points[k] for k in order])


def _stays_apart(
    glm: Glm, near: Pilot, logs: Floats, eta: Floats | None, rng: np.random.Generator
) -> Pilot | None:
    """A pilot from where nothing is shrunk, if it keeps well above the near one in τ²."""
    if logsumexp(logs) < (reach := near.totals.max()) + _APART:
        return None
    far = first_pilot(glm, near.prior, rng, logs, near.aux[-1], eta)
    return far if far.totals.min() > reach else None
